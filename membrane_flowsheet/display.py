"""How results and a `Process` show themselves in a notebook.

The reports are built on both, so this is the one way up to them. It is taken by name, and only when something is shown.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_REPORTS = f"{__package__}.reports.notebook"


class Displayed:
    def plot(self, chart: str | None = None, *, units: str = "case") -> "Figure":
        """One of its charts, by the name of its PNG file, or a plant's "diagram". By default it is the main one.

        A notebook shows the Matplotlib figure by itself. In a script, call its `savefig` or its `show`.
        """
        figure: Figure = import_module(_REPORTS).plot(self, chart, units)
        return figure

    def _repr_html_(self) -> str:
        return str(import_module(_REPORTS).html(self))
