"""One look for every figure, with the palette of Okabe and Ito for colour-blind readers."""

from typing import Any

import matplotlib
from cycler import cycler

# C0 blue, C1 vermilion, C2 green, C3 purple, C4 orange, C5 sky blue, C6 black.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]

STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": "medium",
    "errorbar.capsize": 2,
    "figure.constrained_layout.use": True,
    "figure.dpi": 130,
    "figure.facecolor": "white",
    "figure.figsize": (7.0, 3.6),
    "font.size": 10.5,
    "image.cmap": "cividis",
    "legend.fontsize": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "lines.markersize": 4,
    "savefig.dpi": 150,
}


def use_style() -> None:
    """Give every later matplotlib figure the book's look."""
    matplotlib.rcParams.update(STYLE)
