"""The page's colours, and how it labels numbers."""

import math

from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, MaxNLocator

FIT, FALSE, BEST, INK, FAINT = "#0072B2", "#D55E00", "#009E73", "#444444", "#DDDDDD"
NAME_LETTERS = 20  # as many as fit beside a panel
PREFIXES = ((1e12, "T", 1e12), (1e9, "G", 1e9), (1e6, "M", 1e6), (1e4, "k", 1e3))


class Short(Formatter):
    """1.2M, in full at each tick: Matplotlib's factor in the corner overprints the title."""

    def __init__(self, is_percentage: bool = False) -> None:
        self.is_percentage = is_percentage

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self.is_percentage:
            return f"{100 * x:z.6g}%"
        size = max(map(abs, self.axis.get_view_interval())) if self.axis else abs(x)
        if math.isclose(x, 0, abs_tol=1e-9 * size):
            return "0"
        prefix, unit = next(((p, unit) for least, p, unit in PREFIXES if size >= least), ("", 1))
        return f"{x / unit:,.6g}{prefix}"


def number_axis(
    axis: Axis, is_percentage: bool = False, ticks: int = 4, whole: bool = False
) -> None:
    axis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(Short(is_percentage))
