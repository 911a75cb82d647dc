"""How public objects show themselves in a notebook."""

from pkgutil import resolve_name
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

# As "module:function". Those depend on the subclasses, so the package names them, and each is imported on first use.
VIEWS: dict[str, str] = {}


class Displayed:
    def to_frame(self) -> "pd.DataFrame":
        """A pandas table in SI units: a row for each link, variable or method."""
        return resolve_name(VIEWS["frame"])(self)

    def plot(self, *, column: bool = False) -> "Figure":
        """A matplotlib figure. With `column` it fits one column of an IEEE paper."""
        return resolve_name(VIEWS["figure"])(self, column)

    def _repr_html_(self) -> str:
        return resolve_name(VIEWS["html"])(self)
