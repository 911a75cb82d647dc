"""How public objects show themselves in a notebook."""

from typing import TYPE_CHECKING, Any, ClassVar

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Displayed:
    _views: ClassVar[Any]  # `reports.views`, which depends on the subclasses and so is handed in

    def to_frame(self) -> "pd.DataFrame":
        """A pandas table in SI units: a row for each link, variable or method."""
        return self._views.frame(self)

    def plot(self, *, column: bool = False) -> "Figure":
        """A matplotlib figure. With `column` it fits one column of an IEEE paper."""
        return self._views.figure(self, column)

    def _repr_html_(self) -> str:
        return self._views.html(self)


def show_with(views: Any) -> None:
    Displayed._views = views
