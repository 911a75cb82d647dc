"""A result's powers, as a map of links by carriers."""

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from stackelberg.radio.model.result import Result, picks_macro_power
from stackelberg.reports.drawing import add_legend, literal, marker_size, new_figure

_MOST_LABELS = 30
_RANGE_DB = 60  # lower powers share the darkest colour
_SILENT = "#eeeeee"


def power_map(result: Result) -> Figure:
    assert result.powers is not None
    watts, names = result.powers, list(result.labels[1:])
    if picks_macro_power(result):
        watts, names = np.vstack([result.macro_power, watts]), ["macro", *names]
    dbm = 10 * np.ma.log10(1e3 * watts)
    top = float(dbm.max()) if dbm.count() else 0.0
    bottom = float(dbm.filled(top).min(where=dbm.filled(top) >= top - _RANGE_DB, initial=top - 1))
    figure, (panel,) = new_figure(height=float(np.clip(1.6 + 0.2 * len(names), 3, 6.5)))
    edges = (0.5 + np.arange(watts.shape[1] + 1), 0.5 + np.arange(len(names) + 1) - picks_macro_power(result))
    colours = matplotlib.colormaps["viridis"].with_extremes(bad=_SILENT)
    mesh = panel.pcolormesh(*edges, dbm, cmap=colours, vmin=bottom, vmax=top)
    figure.colorbar(mesh, label="Power (dBm)", extend="min" if (dbm.filled(top) < bottom).any() else "neither")
    panel.set(xlabel="Carrier", ylabel="Link")
    panel.grid(False)
    panel.invert_yaxis()
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    if len(names) <= _MOST_LABELS:
        panel.set_yticks(edges[1][:-1] + 0.5, [literal(name, 16) for name in names])
    if picks_macro_power(result):
        panel.axhline(0.5, color="white", linewidth=3)
    if not watts.all():
        add_legend(
            figure, {"silent": {"color": _SILENT, "marker": "s", "markersize": marker_size(11), "linestyle": ""}}
        )
    return figure
