"""Which figures a study has, and what their axes are called."""

import re
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stackelberg.base.errors import InputError, require_choice
from stackelberg.radio.model.result import Result, objective_of, unit_of
from stackelberg.radio.model.scenario import named_formulas
from stackelberg.reports import study_figures
from stackelberg.reports.curves import SHARE, TIME, Axis, draw_curves
from stackelberg.reports.drawing import SHARE_LABEL, accuracy_against_cost, add_legend, new_figure, page
from stackelberg.reports.looks import method_looks
from stackelberg.reports.result_tables import with_unit
from stackelberg.studies.outputs.grid import SOURCE_KEYS, as_text, numeric_key, numeric_keys, points_where
from stackelberg.studies.outputs.rows import VERIFIED
from stackelberg.studies.plan import Curve, Plan
from stackelberg.studies.running import say

_MOST_SETTINGS_DRAWN = 12
_MOST_KEYS_DRAWN = 3


class Captioned(NamedTuple):
    title: str
    text: str
    figure: Figure

    @property
    def stem(self) -> str:
        return re.sub(r"[^\w.=]+", "-", self.title.lower()).strip("-")[:120]


def _measures(plan: Plan) -> dict[str, Axis]:
    """Units are stated only if the whole grid has the same formulas."""
    game = Result(method="", status="", formulas=named_formulas(plan.scenario(0)))
    varied = plan.axes.keys() & {"utility", "objective", "macro_utility"}
    name, unit = ("objective", "") if varied else objective_of(game)
    utility = "" if "utility" in varied else unit_of(game)
    return {
        "share": Axis(SHARE, SHARE_LABEL),
        "objective": Axis("objective", with_unit(f"Mean {name}", unit)),
        "efficiency": Axis("mean_efficiency", "Mean efficiency (nat/J)"),
        "macro_sinr": Axis("macro_sinr_db", "Mean macro SINR (dB)", linear=True),
        "revenue": Axis("revenue", with_unit("Mean revenue", utility)),
        "utility": Axis("mean_utility", with_unit("Mean utility", utility)),
        "loss": Axis("loss", with_unit("Mean loss", unit)),
        "seconds": Axis(TIME, "Median time (s)"),
        "queries": Axis("queries", "Mean follower queries"),
    }


class StudyFigures:
    """`rows` has the columns of results.csv, with each row's grid `point`, its `setting` and its statistical `unit`."""

    def __init__(self, plan: Plan, rows: pd.DataFrame) -> None:
        self._plan, self._rows, entries = plan, rows, plan.job.entries
        self._measures = _measures(plan)
        looks = zip(entries, method_looks([entry.identity for entry in entries]), strict=True)
        self._looks = {entry.name: look | {"color": entry.colour or look["color"]} for entry, look in looks}

    def _measure(self, name: str) -> Axis:
        numbers = self._rows.drop(columns=["point", "unit"]).select_dtypes("number").columns
        known = {column: Axis(column, f"Mean {column.replace('_', ' ')}") for column in numbers}
        known |= {axis.column: axis for axis in self._measures.values()} | self._measures
        require_choice("measure", name, self._measures | known)
        return known[name]

    def against(
        self, y: str = "share", x: str | None = None, *, where: dict[str, Any] | None = None, column: bool = False
    ) -> Figure:
        """Draw the measure `y` against the grid key `x`, by default the first with numbers, with 95% intervals.

        `y` is share, objective, efficiency, macro_sinr, revenue, utility, loss, seconds, queries or any column.
        `where` fixes other keys, which are otherwise pooled. With `column`, it fits one column of an IEEE paper.
        """
        key, measure = numeric_key(self._plan, x or next(iter(numeric_keys(self._plan)), "")), self._measure(y)
        rows = self._rows[self._rows.point.isin(points_where(self._plan, where or {}))]
        values = rows[measure.column].astype(float)
        if measure.column in {axis.column for axis in self._measures.values()} - {SHARE, TIME, "queries"}:
            values = values.where(rows.status.isin(VERIFIED))  # an answer that breaks the rules earns nothing
        if not np.isfinite(values).any():
            raise InputError(f"no row has a value of {y}")
        drawn = rows[["method", "unit"]].assign(**{measure.column: values.where(np.isfinite(values))})
        drawn["x"] = np.array(key.values, dtype=float)[rows.point]
        across = Axis("x", key.label, key.unit.startswith("dB"))
        with page(column):
            figure, (panel,) = new_figure()
            if legend := draw_curves(panel, drawn, across, measure, self._looks):
                add_legend(figure, legend)
        return figure

    def _usual_curves(self, by_loss: bool) -> list[Curve]:
        keys = [key for key in numeric_keys(self._plan) if len(self._plan.axes[key]) > 1][:_MOST_KEYS_DRAWN]
        own_utility = self._plan.scenario(0).utility != "efficiency"
        names = ["loss" if by_loss else "share", "objective", "utility" if own_utility else "efficiency", "macro_sinr"]
        return [Curve(y=y, x=x) for x in keys for y in ([*names, "seconds"] if x == "cells" else names)]

    def curves(self, by_loss: bool, column: bool) -> Iterator[Captioned]:
        """Of a curve that was asked for and cannot be drawn, it says why."""
        asked = self._plan.figures.curves
        for curve in self._usual_curves(by_loss) if asked is None else asked:
            fixed = "".join(f", {key}={as_text(value)}" for key, value in curve.where.items())
            title = f"{curve.y.replace('_', ' ').capitalize().replace('sinr', 'SINR')} against {curve.x}{fixed}"
            text = "Medians, with quartiles." if curve.y == TIME else "Means, with 95% intervals over seeds or files."
            apart = (curve.x, *curve.where, *SOURCE_KEYS)
            pooled = [key for key, axis in self._plan.axes.items() if len(axis) > 1 and key not in apart]
            text += f" Pooled over {', '.join(pooled)}." if pooled else ""
            try:
                yield Captioned(title, text, self.against(curve.y, curve.x, where=curve.where, column=column))
            except InputError as error:
                if asked is not None:
                    say(f"figures.curves: {error}")

    def overview(self, overall: pd.DataFrame, by_setting: pd.DataFrame, by_loss: bool) -> Iterator[Captioned]:
        rows, looks = self._rows, self._looks
        if by_loss:
            yield Captioned("Losses", "How often a method loses at most so much.", study_figures.losses(rows, looks))
            return
        columns = ["median_seconds", "mean_queries", "share_low", "share_high"]
        seconds, queries, low, high = overall[columns].to_numpy(float).T
        text = "Mean share against median time. No method is both faster and better than one on the Pareto front."
        yield Captioned("Accuracy against cost", text, accuracy_against_cost(looks, seconds, low, high))
        if (queries > 0).any():
            asking = np.where(queries > 0, queries, np.nan)
            figure = accuracy_against_cost(looks, asking, low, high, "Follower queries per network")
            yield Captioned("Accuracy against queries", "For the methods that ask the followers.", figure)
        text = (
            "First: how often a method loses at most so much. Second: Dolan and Moré's profile of the time to come "
            "within 1% of the optimum. Higher is better in both."
        )
        yield Captioned("Performance profiles", text, study_figures.profiles(rows, looks))
        all_numeric = self._plan.axes and self._plan.axes.keys() == numeric_keys(self._plan).keys()
        if not all_numeric or len(self._plan.points) == 1:  # else the curves say the same, and better
            drawn = by_setting if len(by_setting) <= _MOST_SETTINGS_DRAWN * len(looks) else overall
            text = "Means, with 95% Student intervals over seeds or files."
            yield Captioned("Shares", text, study_figures.shares(drawn, looks))
