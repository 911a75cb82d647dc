"""Results, comparisons and scenarios as pandas tables, and as a notebook shows them."""

from typing import Any

import numpy as np
import pandas as pd

from stackelberg.bilevel.result import BilevelResult
from stackelberg.files.results import link_columns
from stackelberg.radio.model.result import Result, objective_of, picks_macro_power
from stackelberg.radio.model.scenario import Scenario
from stackelberg.reports.markup import html_fragment
from stackelberg.reports.result_tables import comparison_remarks, comparison_table, describe_status, link_table
from stackelberg.reports.scenario_table import scenario_settings, settings_table

_MOST_ROWS = 40
_SCORES = ("objective", "revenue", "loss", "price_error", "power_error", "macro_sinr")


def _links(scenario: Scenario) -> dict[str, Any]:
    """A row for each link; with carriers, for each link and carrier."""
    network, carriers = scenario.network, scenario.network.carriers or 1
    gains = network.gains.reshape(carriers, network.cells + 1, -1)
    by_carrier: dict[str, Any] = {"carrier": np.arange(1, carriers + 1)[:, None]} if network.carriers else {}
    by_carrier["direct_gain"] = np.einsum("nkk->nk", gains)[:, 1:]
    if network.has_macro:
        by_carrier |= {"gain_to_macro": gains[:, 1:, 0], "gain_from_macro": gains[:, 0, 1:]}
    columns: dict[str, Any] = {"link": network.labels[1:], **by_carrier}
    columns |= {"noise": network.noise[1:], "circuit_power": network.circuit_power, "max_power": network.max_power}
    limits = {"min_sinr": scenario.min_sinr, "min_power": network.min_power, "own_min_sinr": scenario.own_min_sinr}
    columns |= {name: values for name, values in limits.items() if values is not None}
    columns |= {f"parameter_{name}": values for name, values in (scenario.parameters or {}).items()}
    columns |= {f"protected_{name}": heard for name, heard, _ in network.protected}
    return {name: np.broadcast_to(values, (carriers, network.cells)).T.ravel() for name, values in columns.items()}


def _method(result: Result) -> dict[str, Any]:
    row = {"method": result.method, "share": result.revenue_share}
    row |= {name: getattr(result, name) for name in ("status", *_SCORES, "seconds", "iterations", "message")}
    row["macro_sinr"] = None if result.macro_sinr is None else float(np.min(result.macro_sinr))
    row |= {"total_macro_power": float(np.sum(result.macro_power))} if picks_macro_power(result) else {}
    own = {name: entry for name, entry in result.details.items() if isinstance(entry, int | float)}
    return row | {f"own_{name}" if name in row else name: entry for name, entry in own.items() if "queries" in own}


def frame_of(subject: Any) -> pd.DataFrame:
    if isinstance(subject, Scenario):
        return pd.DataFrame(_links(subject))
    if isinstance(subject, BilevelResult):
        return pd.DataFrame({"variable": list(subject.values), "value": list(subject.values.values())})
    if isinstance(subject, Result):
        return pd.DataFrame(link_columns(subject))
    return pd.DataFrame(map(_method, subject))


def html_of(subject: Any) -> str:
    if isinstance(subject, Scenario):
        return html_fragment(settings_table(scenario_settings(subject)), list(subject.notes))
    if isinstance(subject, list):
        return html_fragment(comparison_table(subject), comparison_remarks(subject)) if subject else ""
    table, (name, unit) = None, objective_of(subject) if isinstance(subject, Result) else ("objective", "")
    if isinstance(subject, BilevelResult) and subject.values:
        table = ["variable", "value"], [[key, f"{value:.9g}"] for key, value in subject.values.items()], 1
    elif isinstance(subject, Result) and subject.prices is not None:
        table = link_table(subject)
    score = "" if subject.objective is None else f" The {name} is {f'{subject.objective:.9g} {unit}'.rstrip()}."
    if isinstance(subject, Result) and picks_macro_power(subject):
        score += f" The macro power is {1e3 * np.sum(subject.macro_power):.6g} mW."
    remarks = [f"{subject.method}, {describe_status(subject)}.{score}", subject.message, *subject.notes]
    if table and (more := len(table[1]) - _MOST_ROWS) > 0:
        table[1][_MOST_ROWS:] = [[f"and {more:,} more: see to_frame()"]]
    return html_fragment(table, list(filter(None, remarks)))
