"""How public objects show themselves in a notebook. pandas and matplotlib are imported only when they are asked for."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Displayed:
    def to_frame(self) -> "pd.DataFrame":
        """A pandas table in SI units: a row for each link, variable or method."""
        from stackelberg.reports.frames import frame_of

        return frame_of(self)

    def plot(self, *, column: bool = False) -> "Figure":
        """A matplotlib figure. With `column` it fits one column of an IEEE paper."""
        from stackelberg.reports.plots import figure_of

        return figure_of(self, column)

    def _repr_html_(self) -> str:
        from stackelberg.reports.frames import html_of

        return html_of(self)


class Comparison(Displayed, list[Any]):
    """A list of results on one network, `exact`'s first."""
