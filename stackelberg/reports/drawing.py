"""The look that all figures share, and the accuracy-against-cost plot."""

import io
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from stackelberg._types import Floats
from stackelberg.files.access import writing

# Okabe and Ito's palette, safe for colour-blind readers. Markers and dashes repeat the distinction.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9", "#000000")
_MARKERS = "osD^vP*X<>"
_DASHES = ("-", "--", "-.", ":")
Look = dict[str, Any]
SHARE_LABEL = "Objective (% of the optimum)"


def style(index: int) -> Look:
    return {"color": COLOURS[index % 7], "marker": _MARKERS[index % 10], "linestyle": _DASHES[index % 4]}


def line_style(index: int) -> Look:
    return style(index) | {"marker": ""}


def literal(text: str) -> str:
    """A user's text, shortened, and not read as mathematics."""
    return (text if len(text) <= 48 else f"{text[:45]}...").replace("$", r"\$")


def new_figure(panels: int = 1, height: float = 4.0) -> tuple[Figure, list[Axes]]:
    figure = Figure(figsize=(6.8 if panels == 1 else 9.6, height), layout="constrained")
    axes = list(figure.subplots(1, panels, squeeze=False)[0])
    for panel in axes:
        panel.grid(alpha=0.25)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure, names: Sequence[str], styles: Sequence[Look] | None = None) -> None:
    handles = [Line2D([], [], **look) for look in styles or map(style, range(len(names)))]
    labels = [literal(name) for name in names]
    columns = min(len(labels), max(1, int(figure.get_figwidth() * 11 / (8 + max(map(len, labels))))))
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)


def rendered(figure: Figure, kind: str = "png") -> bytes:
    for axis in (axis for panel in figure.axes for axis in (panel.xaxis, panel.yaxis)):
        if axis.get_scale() == "log":
            axis.set_minor_locator(NullLocator())  # clutter, and half of the drawing time
    stream = io.BytesIO()
    # Type 42 fonts are the ones that publishers accept.
    with matplotlib.rc_context({"pdf.fonttype": 42}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(stream, format=kind, dpi=150)
    figure.set_layout_engine("none")  # laid out once, for every format
    return stream.getvalue()


def save_figure(figure: Figure, stem: Path, inputs: Sequence[Path] = ()) -> bytes:
    """Write it as PNG and PDF, and return the PNG."""
    images = {kind: rendered(figure, kind) for kind in ("png", "pdf")}
    for kind, image in images.items():
        with writing(stem.with_suffix(f".{kind}"), inputs) as scratch:
            scratch.write_bytes(image)
    return images["png"]


def whole_decades(values: Floats) -> tuple[float, float]:
    return 10 ** np.floor(np.log10(values.min() / 1.3)), 10 ** np.ceil(np.log10(values.max() * 1.3))


def pareto_front(seconds: Floats, shares: Floats) -> list[int]:
    """The methods that no other matches in both time and share, the fastest first."""
    front: list[int] = []
    for index in np.lexsort((-shares, seconds)).tolist():
        if shares[index] > (shares[front[-1]] + 1e-6 if front else -np.inf):
            front.append(index)
    return front


def accuracy_against_cost(names: Sequence[str], seconds: Floats, low: Floats, high: Floats) -> Figure:
    figure, (panel,) = new_figure(height=4.4)
    seconds = np.maximum(seconds, 1e-6)
    front = pareto_front(seconds, low)
    grey: Look = {"color": "#777777", "linestyle": "-", "linewidth": 1}
    panel.step(seconds[front], 100 * low[front], where="post", **grey)
    looks: list[Look] = [style(index) | {"linestyle": "", "markersize": 8} for index in range(len(names))]
    for index, look in enumerate(looks):
        panel.vlines(seconds[index], 100 * low[index], 100 * high[index], color=look["color"])
        panel.plot(seconds[index], 100 * low[index], **look)
    panel.set(xscale="log", xlabel="Time per network (s)", ylabel=SHARE_LABEL, ylim=(-4, 105))
    panel.set_xlim(whole_decades(seconds))
    add_legend(figure, [*names, "Pareto front"], [*looks, grey])
    return figure
