"""Results as tables for a terminal."""

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from stackelberg.game.result import Result
from stackelberg.solving.score import decibels


def number(value: float | None, style: str) -> str:
    return "-" if value is None or not np.isfinite(value) else format(value, style)


def print_table(headings: list[str], rows: list[list[str]], text_columns: int = 1) -> None:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="left" if index < text_columns else "right", no_wrap=True)
    for row in rows:
        table.add_row(*("".join(c if c.isprintable() else " " for c in cell) for cell in row))
    # A fixed width, as a number cut to fit a narrow terminal would be a wrong number.
    Console(markup=False, emoji=False, highlight=False, width=1000).print(table)
    print()


def _mixture(result: Result, link: int) -> str:
    if result.strategies is None or result.power_levels is None or result.strategies[link].max() == 1:
        return ""
    pairs = zip(result.strategies[link], result.power_levels[link], strict=True)
    return "mixes " + ", ".join(f"{share:.1%} {level * 1e3:.4g} mW" for share, level in pairs if share > 0)


def _link_rows(result: Result) -> list[list[str]]:
    assert result.prices is not None and result.powers is not None and result.sinr is not None
    assert result.efficiency is not None and result.payments is not None
    rows = []
    for link, label in enumerate(result.labels[1:]):
        power = result.powers[link]
        rows.append(
            [
                label,
                number(result.prices[link], ".6g"),
                number(decibels(power * 1e3), ".2f"),
                number(decibels(result.sinr[link]), ".2f"),
                number(result.efficiency[link], ".4g"),
                number(result.payments[link], ".4g"),
                "silenced" if power == 0 else _mixture(result, link),
            ]
        )
    return rows


def _status(result: Result) -> str:
    if result.status == "optimal":
        return f"optimal: proved to within a gap of {result.gap:.1e}"
    if result.status == "feasible":
        unproved = "not proved optimal" if result.gap is None else f"the gap is still {result.gap:.2e}"
        return f"feasible: the followers are verified at equilibrium; {unproved}"
    return result.status


def _uniqueness(result: Result) -> str:
    if result.unique:
        return "proved unique at these prices"
    verdict = "not proved unique" if result.unique is None else "not unique"
    return f"{verdict}; the worst found earns {number(result.worst_revenue, '.7g')} nat/J"


def print_result(result: Result) -> None:
    if result.prices is None:
        return
    assert result.macro_sinr is not None
    print_table(
        ["link", "price\nnat/J/W", "power\ndBm", "SINR\ndB", "efficiency\nnat/J", "payment\nnat/J", ""],
        _link_rows(result),
    )
    lines = {"revenue": f"{result.revenue:.9g} nat/J"}
    if result.upper_bound is not None:
        lines["upper bound"] = f"{result.upper_bound:.9g} nat/J"
    lines["macro SINR"] = f"{decibels(result.macro_sinr):.2f} dB"
    lines["status"] = _status(result) + (" (interrupted)" if result.interrupted else "")
    lines["method"] = f"{result.method}, {result.pricing} prices, {result.seconds:.3g} s"
    lines["check"] = f"regret {number(result.regret, '.1e')}, KKT residual {number(result.kkt_residual, '.1e')}"
    if result.replay:
        words = {"same": "this equilibrium", "other": "another equilibrium", "unsettled": "does not settle"}
        lines["replay"] = "; ".join(f"{start.replace('_', ' ')}, {words[end]}" for start, end in result.replay.items())
    lines["equilibrium"] = _uniqueness(result)
    if result.paper_condition is not None:
        lines["Theorem 2"] = (
            f"the paper's uniqueness condition {'holds' if result.paper_condition else 'does not hold'}"
        )
    for name, text in (*lines.items(), *(("note", note) for note in result.notes)):
        print(f"{name:12} {text}")


def share_range(low: float | None, high: float | None) -> str:
    """A share of the optimum; a range where the proof is open."""
    top = number(None if high is None else 100 * high, ".5g")
    return top if low == high else f"{number(100 * (low or 0), '.5g')} to {top}"


def print_comparison(results: list[Result]) -> None:
    headings = ["method", "status", "revenue\nshare %", "price\nerror", "power\nerror"]
    headings += ["efficiency\nmean, nat/J", "macro\nSINR dB", "seconds", "iter-\nations"]
    rows = [
        [
            result.method,
            result.status,
            share_range(result.revenue_share_low, result.revenue_share),
            number(result.price_error, ".0e"),
            number(result.power_error, ".0e"),
            number(None if result.efficiency is None else result.efficiency.mean(), ".4g"),
            number(result.macro_sinr and decibels(result.macro_sinr), ".2f"),
            number(result.seconds, ".4f"),
            number(result.iterations, "d"),
        ]
        for result in results
    ]
    print_table(headings, rows, text_columns=2)
    truth = results[0]
    if truth.ok:
        print(f"Shares are of exact's revenue, {truth.revenue:.9g} nat/J, which is {_status(truth)}.")
    for result in results:
        own_notes = [note for note in result.notes if result is truth or note not in truth.notes]
        for text in filter(None, (result.message, *own_notes)):
            print(f"{result.method}: {text}")
