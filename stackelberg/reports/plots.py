"""The figure that a result, a comparison or a scenario draws of itself."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from stackelberg.base.errors import InputError
from stackelberg.bilevel.result import BilevelResult
from stackelberg.radio.model.result import Result, carriers_of, unit_of
from stackelberg.radio.model.scenario import Scenario
from stackelberg.reports.drawing import literal, new_figure, page
from stackelberg.reports.looks import COLOURS, method_looks
from stackelberg.reports.network_report import network_map, shares_against_time
from stackelberg.reports.power_map import power_map
from stackelberg.reports.result_tables import with_unit

_MOST_LABELS = 30


def _bars(names: Sequence[str], axis: str, quantities: dict[str, Any], colours: Sequence[str] = COLOURS[:1]) -> Figure:
    figure, panels = new_figure(len(quantities), 3.4)
    for panel, (label, values) in zip(panels, quantities.items(), strict=True):
        panel.bar(np.arange(1, len(names) + 1), values, color=colours)
        panel.set(xlabel=axis, ylabel=label, axisbelow=True)
        if len(names) <= _MOST_LABELS:
            upright = sum(map(len, names)) + len(names) > 36
            panel.set_xticks(np.arange(1, len(names) + 1), [literal(name, 16) for name in names], rotation=90 * upright)
    return figure


def figure_of(subject: Any, column: bool) -> Figure:
    with page(column):
        if isinstance(subject, Scenario):
            return network_map(subject)
        if isinstance(subject, BilevelResult) and subject.values:
            return _bars(list(subject.values), "Variable", {"Value": list(subject.values.values())})
        if isinstance(subject, Result) and carriers_of(subject):
            return power_map(subject)
        if isinstance(subject, Result) and subject.powers is not None:
            quantities = {"Power (mW)": 1e3 * subject.powers, with_unit("Payment", unit_of(subject)): subject.payments}
            return _bars(subject.labels[1:], "Link", quantities)
        if not isinstance(subject, list) or not subject or not subject[0].ok:
            raise InputError("there is nothing to plot, as there is no answer")
        if subject[0].revenue_share is not None:
            return shares_against_time(subject)
        names = [result.method for result in subject if result.ok]
        losses = [result.loss for result in subject if result.ok]
        return _bars(names, "Method", {"Objective lost": losses}, [look["color"] for look in method_looks(names)])
