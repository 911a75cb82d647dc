"""A study's figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stackelberg.reports.drawing import (
    SHARE_LABEL,
    Look,
    add_legend,
    line_style,
    literal,
    new_figure,
    style,
    whole_decades,
)
from stackelberg.reports.summary import summarise

CLOSE_ENOUGH = 0.99


def _fraction_within(values: pd.Series, limits: np.ndarray) -> np.ndarray:
    return 100 * np.searchsorted(np.sort(values.to_numpy()), limits, side="right") / max(len(values), 1)


def profiles(rows: pd.DataFrame, names: list[str]) -> Figure:
    figure, (accuracy, speed) = new_figure(2)
    rows = rows[rows.share_low.notna()]
    times = rows.seconds.clip(lower=1e-7).where(rows.share_low >= CLOSE_ENOUGH, np.inf)
    ratios = (times / times.groupby(rows.network).transform("min")).fillna(np.inf)
    losses = np.geomspace(1e-4, 100, 400)
    factors = np.geomspace(1, 2 * np.max(ratios[np.isfinite(ratios)].to_numpy(), initial=5), 400)
    for index, name in enumerate(names):
        own = rows.method == name
        lost = (100 * (1 - rows.share_low[own])).where(rows.status[own].isin(["optimal", "feasible"]), np.inf)
        accuracy.step(losses, _fraction_within(lost, losses), where="post", **line_style(index))
        speed.step(factors, _fraction_within(ratios[own], factors), where="post", **line_style(index))
    accuracy.set(xlabel="Objective lost, at most (% of the optimum)", ylabel="Networks (%)")
    speed.set(xlabel="Time, at most (multiples of the fastest)", ylabel="Networks solved to within 1% (%)")
    for panel in (accuracy, speed):
        panel.set(xscale="log", ylim=(-3, 103))
    add_legend(figure, names, [line_style(index) for index in range(len(names))])
    return figure


def losses(rows: pd.DataFrame, names: list[str]) -> Figure:
    figure, (panel,) = new_figure()
    rows = rows[rows.optimum.notna()]
    largest = float(rows.loss_high.max()) if rows.loss_high.max() > 0 else 1.0
    limits = np.geomspace(1e-6 * largest, 2 * largest, 400)
    for index, name in enumerate(names):
        lost = rows.loss_high[rows.method == name].fillna(np.inf)
        panel.step(limits, _fraction_within(lost, limits), where="post", **line_style(index))
    panel.set(xscale="log", xlabel="Objective lost, at most", ylabel="Networks (%)", ylim=(-3, 103))
    add_legend(figure, names, [line_style(index) for index in range(len(names))])
    return figure


def shares(summary: pd.DataFrame, names: list[str]) -> Figure:
    settings = list(dict.fromkeys(summary.setting))
    figure, (panel,) = new_figure(height=min(1.8 + 0.16 * len(settings) * (len(names) + 1), 12))
    looks: list[Look] = [style(index) | {"linestyle": ""} for index in range(len(names))]
    for index, name in enumerate(names):
        own = summary[summary.method == name]
        places = np.array([settings.index(setting) for setting in own.setting]) + (index + 1) / (len(names) + 1) - 0.5
        colour = looks[index]["color"]
        panel.hlines(places, 100 * own.interval_low, 100 * own.interval_high, color=colour)
        panel.hlines(places, 100 * own.share_low, 100 * own.share_high, color=colour, linewidth=5, alpha=0.5)
        panel.plot(100 * own.share_low, places, markersize=5, **looks[index])
    panel.set_yticks(range(len(settings)), [literal(setting).replace(", ", "\n") for setting in settings])
    panel.set_yticks(np.arange(len(settings) + 1) - 0.5, minor=True)
    panel.grid(False, axis="y")
    panel.grid(axis="y", which="minor", alpha=0.5)
    panel.set(xlabel=f"Mean {SHARE_LABEL.lower()}", xlim=(-3, 103), ylim=(len(settings) - 0.5, -0.5))
    add_legend(figure, names, looks)
    return figure


def scaling(rows: pd.DataFrame, names: list[str]) -> Figure:
    figure, (time, share) = new_figure(2)
    summary = summarise(rows, ["method", "cells"]).sort_values("cells")
    for index, name in enumerate(names):
        own = summary[summary.method == name]
        time.plot(own.cells, own.median_seconds.clip(lower=1e-7), **style(index))
        share.plot(own.cells, 100 * own.share_low, **style(index))
        band = 100 * own.interval_low, 100 * own.interval_high
        share.fill_between(own.cells, *band, color=style(index)["color"], alpha=0.15, linewidth=0)
    time.set(yscale="log", ylabel="Median time per network (s)")
    time.set_ylim(whole_decades(summary.median_seconds.clip(lower=1e-7).to_numpy()))
    share.set(ylabel=f"Mean {SHARE_LABEL.lower()}", ylim=(-3, 103))
    sizes = sorted(set(summary.cells.astype(int)))
    ticks = sizes[:: 1 + len(sizes) // 9]
    for panel in (time, share):
        panel.set(xscale="log", xlabel="Femtocells, K")
        panel.set_xticks(ticks, [str(size) for size in ticks])
    add_legend(figure, names)
    return figure
