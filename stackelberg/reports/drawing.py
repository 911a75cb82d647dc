"""The page that all figures share, their axes for shares, and the accuracy-against-cost plot."""

import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from stackelberg.base.types import Floats
from stackelberg.files.access import writing
from stackelberg.reports.looks import Look

SHARE_LABEL = "Share of the optimum (%)"
_COLUMN_INCHES, _COLUMN_POINTS = 3.5, 8
_FINEST_LOSS = 1e-4  # per cent, which is the usual gap
_LEGEND: dict[str, Any] = {"loc": "outside lower center", "frameon": False, "columnspacing": 1}
_in_column = ContextVar("in_column", default=False)


class Drawing(Figure):
    """A figure that shows itself in a notebook without pyplot, and is saved with fonts that publishers accept."""

    def savefig(self, *arguments: Any, **options: Any) -> None:
        for axis in (axis for panel in self.axes for axis in (panel.xaxis, panel.yaxis)):
            if axis.get_scale() == "log" and np.ptp(np.log10(axis.get_view_interval())) > 1.5:
                axis.set_minor_locator(NullLocator())  # clutter, and half of the drawing time
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", dpi=110)
        return stream.getvalue()


@contextmanager
def page(column: bool) -> Iterator[None]:
    """With `column`, the figures that are made inside fit one column of an IEEE paper."""
    small = {"font.size": _COLUMN_POINTS, "axes.titlesize": _COLUMN_POINTS, "lines.linewidth": 1, "lines.markersize": 4}
    token = _in_column.set(column)
    try:
        with matplotlib.rc_context(small if column else {}):  # type: ignore[arg-type]
            yield
    finally:
        _in_column.reset(token)


def marker_size(points: float) -> float:
    return 0.7 * points if _in_column.get() else points


def literal(text: str, width: int = 48) -> str:
    """A user's text, wrapped, and not read as mathematics."""
    return textwrap.fill(text, min(width, 40) if _in_column.get() else width, max_lines=3).replace("$", r"\$")


def new_figure(panels: int = 1, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    """Panels stand side by side, or in a column one above the other."""
    size, shape = (6.8 if panels == 1 else 9.6, height), (1, panels)
    if _in_column.get():
        size, shape = (_COLUMN_INCHES, 0.55 * height * panels), (panels, 1)
    figure = Drawing(figsize=size, layout="constrained")
    axes = list(figure.subplots(*shape, squeeze=False).ravel())
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
        panel.tick_params(which="both", labelsize=matplotlib.rcParams["font.size"])  # ticks are made after `page` ends
    return figure, axes


def add_legend(figure: Figure, looks: dict[str, Look]) -> None:
    """Below the axes, in as many columns as fit. The figure grows to make room for it."""
    handles, labels = [Line2D([], [], **look) for look in looks.values()], [literal(name) for name in looks]
    points, lines = matplotlib.rcParams["font.size"], [line for label in labels for line in label.split("\n")]
    longest = max(map(len, lines))
    for columns in range(min(len(labels), 2 + int(72 * figure.get_figwidth() / points / (4 + 0.5 * longest))), 0, -1):
        legend = figure.legend(handles, labels, ncols=columns, **_LEGEND)
        with warnings.catch_warnings(action="ignore"):  # of missing glyphs
            if columns == 1 or legend.get_window_extent().width <= 0.97 * figure.bbox.width:
                break
        legend.remove()
    figure.set_figheight(figure.get_figheight() + 1.5 * points / 72 * np.ceil(len(lines) / columns))


def share_axis(panel: Axes, percents: Floats, along: str = "y") -> str:
    """Where a method comes within 1% of the optimum, each further nine gets the same room. Returns the axis's label."""
    losses = 100 - percents[np.isfinite(percents)]
    near = losses[(losses > _FINEST_LOSS) & (losses < 1)]
    if not len(near):
        panel.set(**{f"{along}lim": (-4, 104)})
        return SHARE_LABEL
    finest = 10 ** np.floor(np.log10(near.min()))
    ticks = [0, *(100 - np.geomspace(10, finest, round(2 - np.log10(finest)))), 100]
    stretch = (lambda share: -np.arcsinh(4 * (100 - share) / finest), lambda place: 100 + np.sinh(place) * finest / 4)
    getattr(panel, f"set_{along}scale")("function", functions=stretch)
    getattr(panel, f"set_{along}ticks")(ticks, [f"{tick:.10g}" for tick in ticks])
    panel.set(**{f"{along}lim": (-50, 100 + finest / 7)})
    return SHARE_LABEL


def rendered(figure: Figure, kind: str = "png") -> bytes:
    stream = io.BytesIO()
    figure.savefig(stream, format=kind, dpi=300 if figure.get_figwidth() == _COLUMN_INCHES else 150)
    figure.set_layout_engine("none")  # laid out once, for every format
    return stream.getvalue()


def save_figure(figure: Figure, stem: Path, inputs: Sequence[Path] = ()) -> bytes:
    """Write it as PNG and PDF, and return the PNG."""
    images = {kind: rendered(figure, kind) for kind in ("png", "pdf")}
    for kind, image in images.items():
        with writing(stem.with_name(f"{stem.name}.{kind}"), inputs) as scratch:
            scratch.write_bytes(image)
    return images["png"]


def _whole_decades(values: Floats) -> tuple[float, float]:
    return 10 ** np.floor(np.log10(values.min() / 1.3)), 10 ** np.ceil(np.log10(values.max() * 1.3))


def pareto_front(seconds: Floats, shares: Floats) -> list[int]:
    """The methods that no other matches in both time and share, the fastest first."""
    front: list[int] = []
    for index in np.lexsort((-shares, seconds)).tolist():
        if shares[index] > (shares[front[-1]] + 1e-6 if front else -np.inf):
            front.append(index)
    return front


def accuracy_against_cost(
    looks: dict[str, Look], costs: Floats, low: Floats, high: Floats, label: str = "Time per network (s)"
) -> Figure:
    """A method whose cost is not known is left out."""
    figure, (panel,) = new_figure()
    known = np.isfinite(costs) & np.isfinite(low)
    dot: Look = {"linestyle": "", "markersize": marker_size(8)}
    shown = {name: look | dot for (name, look), ok in zip(looks.items(), known, strict=True) if ok}
    costs, low, high = np.maximum(costs[known], 1e-6), 100 * low[known], 100 * high[known]
    front = pareto_front(costs, low / 100)
    grey: Look = {"color": "#777777", "linestyle": "-", "linewidth": 1}
    panel.step(costs[front], low[front], where="post", **grey)
    for index, look in enumerate(shown.values()):
        panel.vlines(costs[index], low[index], high[index], color=look["color"])
        panel.plot(costs[index], low[index], **look)
    panel.set(xscale="log", xlabel=label, ylabel=share_axis(panel, low))
    panel.set_xlim(_whole_decades(costs) if len(costs) else (1e-3, 1))
    add_legend(figure, shown | {"Pareto front": grey})
    return figure
