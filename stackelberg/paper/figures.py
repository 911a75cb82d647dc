"""The paper's seven figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stackelberg.base.types import Floats
from stackelberg.paper.experiments import CONTINUOUS_METHODS, DISCRETE_METHODS, EXACT, paper_scenario, price_sweep
from stackelberg.radio.followers.levels.learning import SCHEDULES, Learning
from stackelberg.radio.model.leader_prices import price_grid
from stackelberg.radio.model.scenario import Scenario
from stackelberg.reports.curves import Axis, draw_curves
from stackelberg.reports.drawing import add_legend, marker_size, new_figure
from stackelberg.reports.looks import Look, line_style, method_looks, style
from stackelberg.solving.dynamics import learn
from stackelberg.solving.kinds import pose_plain
from stackelberg.solving.run import solve

_LABELS = {"revenue": "Revenue (nat/J)", "efficiency": "Mean efficiency (nat/J)", "macro_sinr": "Mean macro SINR (dB)"}
_CELLS = Axis("cells", "Femtocells, K")
_NAMES = {EXACT: "optimal prices", "price-update": "Algorithm 2", "no-price": "no price"}


def _learnt_sweep(scenario: Scenario, prices: Floats, schedule: str) -> pd.DataFrame:
    runs = [learn(scenario, price, schedule=schedule, steps=5000) for price in prices]
    revenues = [scenario.network.revenue(price, run.powers) for price, run in zip(prices, runs, strict=True)]
    return pd.DataFrame({"efficiency": [run.efficiency.mean() for run in runs], "revenue": revenues})


def _against_price(discrete: bool) -> Figure:
    scenario = paper_scenario(6, 0, discrete=discrete, pricing="uniform")
    grid = price_grid(pose_plain(scenario).scaled, 1)
    prices, best = np.geomspace(grid[0] / 1e3, grid[-1], 500), solve(scenario, EXACT)
    assert best.prices is not None
    figure, panels = new_figure(2)
    optimum: Look = {"color": "#777777", "linestyle": ":"}
    legend = {"equilibrium": line_style(0), "optimal price": optimum}
    curves: list[tuple[Floats, pd.DataFrame, Look]] = [(prices, price_sweep(scenario, prices), line_style(0))]
    for index, schedule in enumerate(SCHEDULES if discrete else (), 1):
        look: Look = style(index) | {"linestyle": "", "markersize": marker_size(4)}
        legend[f"learnt, {schedule} schedule"] = look
        curves.append((prices[::20], _learnt_sweep(scenario, prices[::20], schedule), look))
    for panel, letter, column in zip(panels, "ab", ("efficiency", "revenue"), strict=True):
        for places, sweep, look in curves:
            panel.plot(places, sweep[column], **look)
        panel.axvline(best.prices[0], **optimum)
        panel.set(xscale="log", xlabel="Uniform price (nat/J per W)", ylabel=_LABELS[column], title=f"({letter})")
    top = 1.3 * (best.revenue or 1)
    panels[1].set_ylim(-0.03 * top, 1.04 * top)
    # Frozen strategies overpay without limit.
    for line, (places, sweep, look) in zip(list(panels[1].lines), curves, strict=False):
        if (above := (sweep.revenue > top).to_numpy()).any():
            line.set_ydata(sweep.revenue.where(~above))
            arrow = {"color": look["color"], "marker": r"$\uparrow$", "linestyle": "", "markersize": marker_size(9)}
            panels[1].plot(places[above], np.full(above.sum(), top), **arrow)
            legend[f"off the scale, up to {sweep.revenue.max():.1e}"] = arrow
    add_legend(figure, legend)
    return figure


def _against_cells(rows: pd.DataFrame, discrete: bool, columns: tuple[str, ...]) -> Figure:
    figure, panels = new_figure(len(columns))
    methods = DISCRETE_METHODS if discrete else CONTINUOUS_METHODS
    looks = dict(zip((_NAMES.get(method, method) for method in methods), method_looks(methods), strict=True))
    own = rows[rows.discrete == discrete]
    own = own.assign(method=own.method.replace(_NAMES), unit=own.seed)
    for panel, letter, column in zip(panels, "ab", columns, strict=False):
        legend = draw_curves(panel, own, _CELLS, Axis(column, _LABELS[column], linear=True), looks)
        panel.set_title(f"({letter})" if len(columns) > 1 else "")
    add_legend(figure, legend)
    return figure


def _against_steps(runs: list[Learning], curves: list[Floats], label: str, names: list[str]) -> Figure:
    figure, panels = new_figure(2)
    for panel, schedule, run, curve in zip(panels, SCHEDULES, runs, curves, strict=True):
        for index, column in enumerate(curve.T):
            panel.plot(run.trace_steps, column, **line_style(index))
        panel.set(xlabel="Step", ylabel=label, ylim=np.array([-0.03, 1.05]) * np.max(curves))
        panel.set_title(f"{schedule} schedule: final regret {run.regret:.1%}")
    add_legend(figure, {name: line_style(index) for index, name in enumerate(names)})
    return figure


def draw_all(rows: pd.DataFrame) -> list[Figure]:
    scenario = paper_scenario(6, 0, discrete=True)
    milliwatts = 1e3 * pose_plain(scenario).level_watts[0]
    runs = [learn(scenario, 0, schedule=schedule, steps=1000) for schedule in SCHEDULES]  # Algorithm 2's first round
    users, levels = [f"user {k}" for k in range(1, 7)], [f"{level:.3g} mW" for level in milliwatts]
    return [
        _against_price(discrete=False),
        _against_cells(rows, False, ("revenue", "efficiency")),
        _against_cells(rows, False, ("macro_sinr",)),
        _against_price(discrete=True),
        _against_cells(rows, True, ("revenue", "efficiency")),
        _against_steps(runs, [run.trace @ milliwatts for run in runs], "Expected power (mW)", users),
        _against_steps(runs, [run.trace[:, 0] for run in runs], "User 1's probability", levels),
    ]
