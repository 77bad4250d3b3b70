"""One look for every chart. Figures are made without pyplot, so no window or backend is involved."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
INK, GREY, PALE, BROWN = "#222222", "#8a8a8a", "#c9ced6", "#8c564b"
_LINES = {
    "coerr": (BLUE, "-"),
    "coerr-plus": (GREEN, "-"),
    "coerr-default": (BLUE, "--"),
    "coerr-or2": (SKY, "-"),
    "coerr-or4": (SKY, "-."),
    "hpa": (RED, "-"),
    "best-sites": (ORANGE, "--"),
    "last-slot": (RED, "--"),
    "last-week": (BROWN, "-"),
    "yesterday": (ORANGE, "-"),
    "even": (PURPLE, "-"),
    "cucb": (BROWN, "-."),
    "linucb": (PURPLE, "-."),
    "random": (GREY, "-"),
    "best-fixed": (GREY, "--"),
    "oracle": (INK, "--"),
    "hindsight": (INK, ":"),
}
_STYLE = {
    "text.parse_math": False,  # "$" in a site's name is a dollar
    "svg.fonttype": "none",
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#ebebeb",
    "legend.frameon": False,
    "figure.constrained_layout.use": True,
}


@contextmanager
def canvas(width: float, height: float) -> Iterator[Figure]:
    """A figure of this many inches, whatever the user's matplotlibrc says. Save it inside the block."""
    with matplotlib.style.context(_STYLE, after_reset=True), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support .* natively")
        yield Figure(figsize=(width, height))


def line_of(name: str) -> dict[str, Any]:
    """How a policy is drawn, the same in every chart."""
    colour, dashes = _LINES.get(name, (RED, ":"))
    return {"color": colour, "linestyle": dashes, "linewidth": 1.6, "zorder": 3 if name == "coerr" else 2}


def label(axes: Axes, *, title: str = "", x: str = "", y: str = "") -> None:
    """Name the axes, and write large numbers up the side as 1.5 M."""
    axes.set(title=title, xlabel=x, ylabel=y)
    if max(map(abs, axes.get_ylim())) >= 1000:
        axes.yaxis.set_major_formatter(EngFormatter())
