"""Results, comparisons and scenarios as pandas tables, and as a notebook shows them."""

from typing import Any

import numpy as np
import pandas as pd

from stackelberg.bilevel.result import BilevelResult
from stackelberg.files.results import LINK_COLUMNS
from stackelberg.radio.model.result import Result, objective_of
from stackelberg.radio.model.scenario import Scenario
from stackelberg.reports.markup import html_fragment
from stackelberg.reports.result_tables import comparison_remarks, comparison_table, describe_status, link_table
from stackelberg.reports.scenario_table import scenario_settings, settings_table

_MOST_ROWS = 40
_SCORES = ("objective", "revenue", "loss", "price_error", "power_error", "macro_sinr")


def _links(scenario: Scenario) -> dict[str, Any]:
    network = scenario.network
    columns = {"link": network.labels[1:], "direct_gain": np.diag(network.gains)[1:]}
    if network.has_macro:
        columns |= {"gain_to_macro": network.gains[1:, 0], "gain_from_macro": network.gains[0, 1:]}
    columns |= {"noise": network.noise[1:], "circuit_power": network.circuit_power, "max_power": network.max_power}
    floors = {} if scenario.min_sinr is None else {"min_sinr": scenario.min_sinr}
    return columns | floors | {f"parameter_{name}": values for name, values in (scenario.parameters or {}).items()}


def _method(result: Result) -> dict[str, Any]:
    row = {"method": result.method, "share": result.revenue_share}
    row |= {name: getattr(result, name) for name in ("status", *_SCORES, "seconds", "iterations", "message")}
    own = {name: entry for name, entry in result.details.items() if isinstance(entry, int | float)}
    return row | {f"own_{name}" if name in row else name: entry for name, entry in own.items() if "queries" in own}


def frame_of(subject: Any) -> pd.DataFrame:
    if isinstance(subject, Scenario):
        return pd.DataFrame(_links(subject))
    if isinstance(subject, BilevelResult):
        return pd.DataFrame({"variable": list(subject.values), "value": list(subject.values.values())})
    if isinstance(subject, Result):
        columns = {column: getattr(subject, field) for column, field in LINK_COLUMNS.items()}
        columns = {name: np.nan if values is None else values for name, values in columns.items()}
        return pd.DataFrame({"link": subject.labels[1:]} | columns)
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
    remarks = [f"{subject.method}, {describe_status(subject)}.{score}", subject.message, *subject.notes]
    if table and (more := len(table[1]) - _MOST_ROWS) > 0:
        table[1][_MOST_ROWS:] = [[f"and {more:,} more: see to_frame()"]]
    return html_fragment(table, list(filter(None, remarks)))
