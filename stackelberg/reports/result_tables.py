"""Results as headings and cells, for the terminal and for reports alike."""

import numpy as np

from stackelberg.bilevel.result import BilevelResult
from stackelberg.radio.model.result import (
    Result,
    carriers_of,
    decibels,
    least_macro_decibels,
    objective_of,
    picks_macro_power,
    unit_of,
)

# Its headings, its rows, and how many leading columns are text. A row of one cell is a subheading.
TextTable = tuple[list[str], list[list[str]], int]
_MOST_CARRIERS_LISTED = 16


def number(value: float | None, style: str) -> str:
    return "-" if value is None or not np.isfinite(value) else format(value, style)


def from_to(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"


def with_unit(label: str, unit: str) -> str:
    return f"{label} ({unit})" if unit else label


def without_empty_columns(table: TextTable) -> TextTable:
    """A column is empty if it has nothing but dashes and counts of zero."""
    headings, rows, text_columns = table
    full = [row for row in rows if len(row) == len(headings)]
    filled = {at for row in full for at, cell in enumerate(row) if cell not in ("", "-", "0")}
    kept = [at for at in range(len(headings)) if at <= text_columns or at in filled]
    rows = [[row[at] for at in kept] if len(row) > 1 else row for row in rows]
    return [headings[at] for at in kept], rows, text_columns


def describe_status(result: Result | BilevelResult) -> str:
    checked = ", and the checker has replayed the proof" * result.checked
    if result.status == "optimal":
        return f"optimal: proved to within a gap of {result.gap:.1e}{checked}"
    if result.status == "feasible":
        unproved = "not proved optimal" if result.gap is None else f"the gap is still {result.gap:.2e}"
        return f"feasible: the followers are verified at equilibrium; {unproved}{checked}"
    return result.status


def pricing_words(pricing: str | None) -> str:
    return f"{'no' if pricing == 'none' else pricing} prices"


def _mixture(result: Result, link: int) -> str:
    if result.strategies is None or result.power_levels is None or result.strategies[link].max() == 1:
        return ""
    pairs = zip(result.strategies[link], result.power_levels[link], strict=True)
    return "mixes " + ", ".join(f"{share:.1%} {level * 1e3:.4g} mW" for share, level in pairs if share > 0)


def _utility_name(result: Result) -> str:
    return result.formulas["utility"] if unit_of(result) else "utility"


def dbm(watts: float) -> str:
    return number(decibels(watts * 1e3), ".2f")


def _price_unit(result: Result) -> str:
    return f"{unit}/W" if (unit := unit_of(result)) else "per W"


def _link_totals(result: Result) -> TextTable:
    assert result.powers is not None and result.utilities is not None and result.payments is not None
    rows = [
        [
            label,
            str(np.count_nonzero(powers)),
            dbm(powers.sum()),
            number(utilities.sum(), ".4g"),
            number(payments.sum(), ".4g"),
            "" if powers.any() else "silenced",
        ]
        for label, powers, utilities, payments in zip(
            result.labels[1:], result.powers, result.utilities, result.payments, strict=True
        )
    ]
    unit = unit_of(result)
    return (
        ["link", "carriers\nused", "total power\ndBm", f"{_utility_name(result)}\n{unit}", f"payment\n{unit}", ""],
        rows,
        1,
    )


def carrier_tables(result: Result) -> dict[str, TextTable]:
    """Prices and powers with a column for each carrier, by their titles. There are none past a readable number."""
    if not 0 < (carriers := carriers_of(result) or 0) <= _MOST_CARRIERS_LISTED:
        return {}
    assert result.prices is not None and result.powers is not None
    headings, links = ["link", *map(str, range(1, carriers + 1))], result.labels[1:]
    priced = (
        [("all", result.prices[0])]
        if (result.prices == result.prices[0]).all()
        else zip(links, result.prices, strict=True)
    )
    sending = [*[("macro", result.macro_power)] * picks_macro_power(result), *zip(links, result.powers, strict=True)]
    prices = [[label, *(number(price, ".5g") for price in own)] for label, own in priced]
    tables = (
        {} if result.pricing == "none" else {f"Price on each carrier ({_price_unit(result)})": (headings, prices, 1)}
    )
    return tables | {"Power on each carrier (dBm)": (headings, [[label, *map(dbm, own)] for label, own in sending], 1)}


def link_table(result: Result) -> TextTable:
    if carriers_of(result):
        return _link_totals(result)
    assert result.prices is not None and result.powers is not None and result.sinr is not None
    assert result.utilities is not None and result.payments is not None
    rows = [
        [
            label,
            number(result.prices[link], ".6g"),
            dbm(result.powers[link]),
            number(decibels(result.sinr[link]), ".2f"),
            number(result.utilities[link], ".4g"),
            number(result.payments[link], ".4g"),
            "silenced" if result.powers[link] == 0 else _mixture(result, link),
        ]
        for link, label in enumerate(result.labels[1:])
    ]
    unit = unit_of(result)
    headings = ["link", f"price\n{_price_unit(result)}", "power\ndBm", "SINR\ndB"]
    headings += [f"{_utility_name(result)}\n{unit}", f"payment\n{unit}", ""]
    return headings, rows, 1


def _share_range(low: float | None, high: float | None) -> str:
    """A share of the optimum; a range where the proof is open."""
    top = number(None if high is None else 100 * high, ".6g" if (high or 0) > 0.999 else ".4g")
    return top if low == high else f"{number(100 * (low or 0), '.5g')} to {top}"


def _method_cells(result: Result, truth: Result) -> dict[str, str]:
    """By their headings."""
    name, unit = objective_of(truth)
    score = {f"{name}\nshare %": _share_range(result.revenue_share_low, result.revenue_share)}
    if truth.ok and truth.revenue_share is None:
        score = {f"{name}\nloss {unit}": from_to(number(result.loss, ".4g"), number(result.loss_high, ".4g"))}
    mean_utility = None if result.utilities is None else result.utilities.sum() / len(result.utilities)
    return {
        "method": result.method,
        "status": result.status,
        **score,
        "seconds": number(result.seconds, ".5f"),
        "queries": number(result.details.get("queries"), "d"),
        "iterations": number(result.iterations, "d"),
        "price\nerror": number(result.price_error, ".2g"),
        "power\nerror": number(result.power_error, ".2g"),
        f"{_utility_name(truth)}\nmean, {unit_of(truth)}".removesuffix(", "): number(mean_utility, ".4g"),
        "macro\nSINR dB": number(least_macro_decibels(result), ".2f"),
        "macro\npower dBm": dbm(np.sum(result.macro_power)) if picks_macro_power(result) else "-",
    }


def comparison_table(results: list[Result]) -> TextTable:
    rows = [_method_cells(result, results[0]) for result in results]
    return without_empty_columns((list(rows[0]), [list(row.values()) for row in rows], 2))


def _welfare_remarks(results: list[Result]) -> list[str]:
    """Beside the best welfare, no-price shows the price of selfishness, and exact that of the leader's own aim."""
    best, bound = results[0].best_welfare, results[0].details.get("welfare_bound")
    if best is None:
        return []
    proved = bound is not None and bound - best <= 1e-4 * abs(best)
    lead = f"The best welfare that prices can attain is {best:.6g} {unit_of(results[0])}".rstrip()
    lines = [lead + ("." if proved else ", or more." if bound is None else f", or more; its bound is {bound:.6g}.")]
    for result in results:
        if result.method in ("exact", "no-price") and result.utilities is not None:
            welfare = float(result.utilities.sum())
            kept = f"{welfare / best:.2%} of it" if welfare >= 0 and best > 0 else f"{best - welfare:.4g} less"
            lines.append(f"Welfare under {result.method} is {kept}{'' if result.ok else ', but breaks a constraint'}.")
    return [" ".join(lines)]


def comparison_remarks(results: list[Result]) -> list[str]:
    truth = results[0]
    remarks = []
    if truth.ok:
        best = f"{truth.objective:.9g} {objective_of(truth)[1]}".rstrip()
        lead = "Losses are from" if truth.revenue_share is None else "Shares are of"
        remarks.append(f"{lead} {best}, which is {describe_status(truth)}.")
        remarks += _welfare_remarks(results)
    for result in results:
        own_notes = [note for note in result.notes if result is truth or note not in truth.notes]
        remarks += [f"{result.method}: {text}" for text in (result.message, *own_notes) if text]
    return remarks
