"""A measure against a setting, with a curve for each method and 95% intervals."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from stackelberg.reports.drawing import literal, marker_size, share_axis
from stackelberg.reports.looks import Look
from stackelberg.reports.summary import half_width

SHARE, TIME = "share_low", "seconds"
_MOST_TICKS = 8
_PARTIAL: Look = {"color": "#777777", "marker": "o", "markerfacecolor": "white", "linestyle": ""}


class Axis(NamedTuple):
    """An axis is logarithmic where its values span decades, unless it must be `linear`, as one in dB must."""

    column: str
    label: str
    linear: bool = False


def _points(rows: pd.DataFrame, x: str, y: str) -> pd.DataFrame:
    """Means and their intervals. Time has a long tail, so it is given by its median and quartiles."""
    points = []
    for place, own in rows.groupby(x):
        values = own[y].dropna()
        middle, half = values.mean(), half_width(own, y)
        ends = values.quantile([0.5, 0.25, 0.75]) if y == TIME else (middle, middle - half, middle + half)
        points.append((place, *ends, len(values) < len(own)))
    return pd.DataFrame(points, columns=["x", "y", "low", "high", "partial"]).astype({"y": float}).dropna(subset="y")


def _spans_decades(values: np.ndarray, ratio: float) -> bool:
    return bool(len(values) and values.min() > 0 and values.max() >= ratio * values.min())


def draw_curves(panel: Axes, rows: pd.DataFrame, x: Axis, y: Axis, looks: dict[str, Look]) -> dict[str, Look]:
    """Returns the legend. A hollow marker is a mean that leaves out networks with no value."""
    rows = rows[np.isfinite(rows[x.column])]
    legend, any_partial, steep = {}, False, y.column == TIME
    means: list[float] = []
    for name, look in looks.items():
        points = _points(rows[rows.method == name], x.column, y.column)
        if y.column == SHARE:
            points[["y", "low", "high"]] = 100 * points[["y", "low", "high"]].clip(0, max(1, points.y.max()))
        if len(points):
            legend[name] = look = look | {"markersize": marker_size(6)}
            steep |= _spans_decades(points.y.to_numpy(), 30)
            errors = np.abs([points.y - points.low, points.high - points.y])
            panel.errorbar(points.x, points.y, errors, capsize=2, elinewidth=0.8, **look)
            hollow = points[points.partial]
            unfilled: Look = _PARTIAL | look | {"linestyle": ""}
            panel.plot(hollow.x, hollow.y, zorder=3, **unfilled)
            means, any_partial = [*means, *points.y], any_partial or len(hollow) > 0
    places = np.unique(rows[x.column])
    if not x.linear and _spans_decades(places, 20):
        panel.set_xscale("log")
    _tick_at(panel, places)
    if y.column != SHARE and not y.linear and steep and _spans_decades(np.array(means), 10):
        panel.set_yscale("log")
    label = share_axis(panel, np.array(means)) if y.column == SHARE else literal(y.label, 32)
    panel.set(xlabel=literal(x.label), ylabel=label)
    return legend | ({"some networks left out": _PARTIAL} if any_partial else {})


def _tick_at(panel: Axes, places: np.ndarray) -> None:
    """At the grid's own values, if their labels have room."""
    spots = panel.xaxis.get_transform().transform(places.astype(float))
    labels = [f"{place:g}".replace("-", "\u2212") for place in places]
    room = np.diff(spots).min() / np.ptp(spots) if len(places) > 1 else 1
    if 0 < len(places) <= _MOST_TICKS and room > 0.03 * (1 + max(map(len, labels))):
        panel.set_xticks(places, labels)
        panel.xaxis.set_minor_locator(NullLocator())
