"""A study's figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stackelberg.reports.drawing import add_legend, literal, marker_size, new_figure, share_axis
from stackelberg.reports.looks import Look

Looks = dict[str, Look]
_CLOSE_ENOUGH = 0.99


def _fraction_within(values: pd.Series, limits: np.ndarray) -> np.ndarray:
    return 100 * np.searchsorted(np.sort(values.to_numpy()), limits, side="right") / max(len(values), 1)


def _lines(looks: Looks) -> Looks:
    return {name: look | {"marker": ""} for name, look in looks.items()}


def profiles(rows: pd.DataFrame, looks: Looks) -> Figure:
    figure, (accuracy, speed) = new_figure(2)
    rows = rows[rows.share_low.notna()]
    times = rows.seconds.clip(lower=1e-7).where(rows.share_low >= _CLOSE_ENOUGH, np.inf)
    ratios = (times / times.groupby(rows.network).transform("min")).fillna(np.inf)
    losses = np.geomspace(1e-4, 100, 400)
    factors = np.geomspace(1, 2 * np.max(ratios[np.isfinite(ratios)].to_numpy(), initial=5), 400)
    for name, look in _lines(looks).items():
        own = rows.method == name
        lost = (100 * (1 - rows.share_low[own])).where(rows.status[own].isin(["optimal", "feasible"]), np.inf)
        accuracy.step(losses, _fraction_within(lost, losses), where="post", **look)
        if rows.seconds[own].notna().any():
            speed.step(factors, _fraction_within(ratios[own], factors), where="post", **look)
    accuracy.set(xlabel="Objective lost, at most (% of the optimum)", ylabel="Networks (%)")
    speed.set(xlabel="Time, at most (multiples of the fastest)", ylabel="Networks within 1% (%)")
    for panel in (accuracy, speed):
        panel.set(xscale="log", ylim=(-3, 103))
    add_legend(figure, _lines(looks))
    return figure


def losses(rows: pd.DataFrame, looks: Looks) -> Figure:
    figure, (panel,) = new_figure()
    rows = rows[rows.optimum.notna()]
    largest = float(rows.loss_high.max()) if rows.loss_high.max() > 0 else 1.0
    limits = np.geomspace(1e-6 * largest, 2 * largest, 400)
    for name, look in _lines(looks).items():
        lost = rows.loss_high[rows.method == name].fillna(np.inf)
        panel.step(limits, _fraction_within(lost, limits), where="post", **look)
    panel.set(xscale="log", xlabel="Objective lost, at most", ylabel="Networks (%)", ylim=(-3, 103))
    add_legend(figure, _lines(looks))
    return figure


def shares(summary: pd.DataFrame, looks: Looks) -> Figure:
    settings = list(dict.fromkeys(summary.setting))
    figure, (panel,) = new_figure(height=min(1.4 + 0.18 * len(settings) * (len(looks) + 1), 12))
    looks = {name: look | {"linestyle": "", "markersize": marker_size(6)} for name, look in looks.items()}
    for index, (name, look) in enumerate(looks.items()):
        own = summary[summary.method == name]
        places = np.array([settings.index(setting) for setting in own.setting]) + (index + 1) / (len(looks) + 1) - 0.5
        colour = look["color"]
        panel.hlines(places, 100 * own.interval_low, 100 * own.interval_high, color=colour)
        panel.hlines(places, 100 * own.share_low, 100 * own.share_high, color=colour, linewidth=5, alpha=0.5)
        panel.plot(100 * own.share_low, places, **look)
    labels = ["\n".join(literal(part, 20) for part in setting.split(", ")) for setting in settings]
    panel.set_yticks(range(len(settings)), labels)
    panel.set_yticks(np.arange(len(settings) + 1) - 0.5, minor=True)
    panel.grid(False, axis="y")
    panel.grid(axis="y", which="minor", alpha=0.5)
    panel.set(xlabel=share_axis(panel, 100 * summary.share_low.to_numpy(), "x"), ylim=(len(settings) - 0.5, -0.5))
    add_legend(figure, looks)
    return figure
