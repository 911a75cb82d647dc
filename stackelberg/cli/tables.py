"""Print results in a terminal."""

from collections import Counter

import numpy as np

from stackelberg.bilevel.result import BilevelResult
from stackelberg.cli.layout import print_table, wrapped
from stackelberg.radio.model.result import Result, carriers_of, decibels, objective_of, picks_macro_power, unit_of
from stackelberg.reports.result_tables import (
    carrier_tables,
    comparison_remarks,
    comparison_table,
    dbm,
    describe_status,
    from_to,
    link_table,
    number,
    pricing_words,
)


def _print_lines(lines: dict[str, str], notes: tuple[str, ...]) -> None:
    for name, text in (*lines.items(), *(("note", note) for note in notes)):
        print(wrapped(text, f"{name:12} "))


def _uniqueness(result: Result) -> str:
    if result.unique:
        return "proved unique at these prices"
    verdict = "not proved unique" if result.unique is None else "not unique"
    if result.worst_revenue is None or result.pricing == "none":
        return verdict
    return f"{verdict}; the worst found earns {number(result.worst_revenue, '.7g')} {unit_of(result)}"


def print_result(result: Result) -> None:
    if result.prices is None:
        status = {"status": "infeasible, and the checker has replayed the proof"} if result.checked else {}
        return _print_lines(status, result.notes)
    for title, table in (by_carrier := carrier_tables(result)).items():
        print(f"{title}:")
        print_table(*table)
    print_table(*link_table(result))
    name, unit = objective_of(result)
    lines = {"revenue": f"{result.revenue:.9g} {unit_of(result)}", name: f"{result.objective:.9g} {unit}"}
    if result.upper_bound is not None:
        lines["upper bound"] = f"{result.upper_bound:.9g} {unit}"
    if carriers := carriers_of(result):
        lines["carriers"] = f"{carriers}" + (
            "" if by_carrier else "; for the prices and powers on each, add -o FILE.csv"
        )
    if picks_macro_power(result):
        total = f"{decibels(1e3 * np.sum(result.macro_power)):.2f} dBm{' in all' if carriers else ''}"
        lines["macro power"] = f"{total}, of at most {dbm(result.max_macro_power or 0)} dBm"
    if result.macro_sinr is not None:
        ends = (f"{decibels(end(result.macro_sinr)):.2f}" for end in (np.min, np.max))
        lines["macro SINR"] = f"{from_to(*ends)} dB"
    lines["status"] = describe_status(result) + (" (interrupted)" if result.interrupted else "")
    source = f" (point from {result.details['found_by']})" if "found_by" in result.details else ""
    lines["method"] = f"{result.method}{source}, {pricing_words(result.pricing)}, {result.seconds:.3g} s"
    lines["check"] = f"regret {number(result.regret, '.1e')}, KKT residual {number(result.kkt_residual, '.1e')}"
    if result.replay:
        words = {"same": "this equilibrium", "other": "another equilibrium", "unsettled": "does not settle"}
        lines["replay"] = "; ".join(f"{start.replace('_', ' ')}, {words[end]}" for start, end in result.replay.items())
    lines["equilibrium"] = _uniqueness(result)
    if result.paper_condition:  # it is sufficient and not necessary, so its failure says nothing
        lines["Theorem 2"] = "the paper's sufficient condition for uniqueness holds"
    _print_lines(lines, result.notes)


def print_bilevel(result: BilevelResult) -> None:
    if not result.ok:
        _print_lines({}, result.notes)
        return
    print_table(["variable", "value"], [[name, f"{value:.9g}"] for name, value in result.values.items()], 1)
    shapes = ", ".join(f"{count} {shape}" for shape, count in Counter(result.followers.values()).items())
    lines = {
        "objective": f"{result.objective:.9g}",
        "bound": number(result.bound, ".9g"),
        "status": describe_status(result) + (" (interrupted)" if result.interrupted else ""),
        "proof": result.proof,
        "method": f"{result.method}, {result.seconds:.3g} s",
        "solver": result.solver,
        "followers": f"regret {result.regret:.1e} when solved again alone; {shapes}",
        "stationarity": result.stationarity,
    }
    _print_lines({name: text for name, text in lines.items() if text}, result.notes)


def print_comparison(results: list[Result]) -> None:
    print_table(*comparison_table(results))
    print(*map(wrapped, comparison_remarks(results)), sep="\n")
