"""Results as headings and cells, for the terminal and for reports alike."""

import numpy as np

from stackelberg.bilevel.result import BilevelResult
from stackelberg.game.result import Result, decibels, objective_of, unit_of

TextTable = tuple[list[str], list[list[str]], int]


def number(value: float | None, style: str) -> str:
    return "-" if value is None or not np.isfinite(value) else format(value, style)


def describe_status(result: Result | BilevelResult) -> str:
    if result.status == "optimal":
        return f"optimal: proved to within a gap of {result.gap:.1e}"
    if result.status == "feasible":
        unproved = "not proved optimal" if result.gap is None else f"the gap is still {result.gap:.2e}"
        return f"feasible: the followers are verified at equilibrium; {unproved}"
    return result.status


def _mixture(result: Result, link: int) -> str:
    if result.strategies is None or result.power_levels is None or result.strategies[link].max() == 1:
        return ""
    pairs = zip(result.strategies[link], result.power_levels[link], strict=True)
    return "mixes " + ", ".join(f"{share:.1%} {level * 1e3:.4g} mW" for share, level in pairs if share > 0)


def link_table(result: Result) -> TextTable:
    assert result.prices is not None and result.powers is not None and result.sinr is not None
    assert result.efficiency is not None and result.payments is not None
    rows = [
        [
            label,
            number(result.prices[link], ".6g"),
            number(decibels(result.powers[link] * 1e3), ".2f"),
            number(decibels(result.sinr[link]), ".2f"),
            number(result.efficiency[link], ".4g"),
            number(result.payments[link], ".4g"),
            "silenced" if result.powers[link] == 0 else _mixture(result, link),
        ]
        for link, label in enumerate(result.labels[1:])
    ]
    unit = unit_of(result)
    headings = ["link", f"price\n{unit}/W", "power\ndBm", "SINR\ndB", f"efficiency\n{unit}", f"payment\n{unit}", ""]
    return headings, rows, 1


def _share_range(low: float | None, high: float | None) -> str:
    """A share of the optimum; a range where the proof is open."""
    top = number(None if high is None else 100 * high, ".5g")
    return top if low == high else f"{number(100 * (low or 0), '.5g')} to {top}"


def comparison_table(results: list[Result]) -> TextTable:
    headings = ["method", "status", "revenue\nshare %", "price\nerror", "power\nerror"]
    headings += [f"efficiency\nmean, {unit_of(results[0])}", "macro\nSINR dB", "seconds", "iterations"]
    rows = [
        [
            result.method,
            result.status,
            _share_range(result.revenue_share_low, result.revenue_share),
            number(result.price_error, ".2g"),
            number(result.power_error, ".2g"),
            number(None if result.efficiency is None else result.efficiency.mean(), ".4g"),
            number(result.macro_sinr and decibels(result.macro_sinr), ".2f"),
            number(result.seconds, ".5f"),
            number(result.iterations, "d"),
        ]
        for result in results
    ]
    return headings, rows, 2


def comparison_remarks(results: list[Result]) -> list[str]:
    truth = results[0]
    remarks = []
    if truth.ok:
        remarks.append(f"Shares are of {truth.revenue:.9g} {unit_of(truth)}, which is {describe_status(truth)}.")
    for result in results:
        own_notes = [note for note in result.notes if result is truth or note not in truth.notes]
        remarks += [f"{result.method}: {text}" for text in (result.message, *own_notes) if text]
    return remarks
