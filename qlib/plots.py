"""One look for every figure: each method keeps its colour and its dashes throughout the book.

This module needs Matplotlib, so ``import qlib`` leaves it alone: ``from qlib import plots``.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from qlib import _checks
from qlib._display import Tabular
from qlib.result import Result

__all__ = ["QUANTITIES", "STYLES", "Style", "compare", "figure", "finish", "line", "shades"]


@dataclass(frozen=True)
class Style:
    """How one method is drawn. The dashes alone tell the methods apart in grey."""

    label: str
    color: str
    linestyle: Any = "-"
    marker: str = "o"


# The colours are Okabe and Ito's, which colour-blind readers can tell apart.
_BLUE, _VERMILION, _GREEN, _PURPLE = "#0072B2", "#D55E00", "#009E73", "#B5589A"
_ORANGE, _SKY, _INK, _GREY = "#D99100", "#4AA3D8", "#1A1A1A", "#7F7F7F"
_DASH, _DOT, _DASH_DOT = (0, (4, 1.6)), (0, (1, 1.2)), (0, (5, 1.3, 1, 1.3))
_LONG, _DASH_DOT_DOT, _SHORT = (0, (8, 2)), (0, (4, 1.2, 1, 1.2, 1, 1.2)), (0, (2.2, 1.2))

STYLES = {
    "exact": Style("Exact", _INK),
    "simulation": Style("Simulation", _SKY, "none"),
    "fluid": Style("Fluid-diffusion", _ORANGE, _DOT, "v"),
    "gva": Style("GVA", _BLUE, _DASH, "s"),
    "gsa": Style("GSA", _VERMILION, _DASH_DOT, "^"),
    "gcs": Style("GCS", _GREEN, _LONG, "D"),
    "gck": Style("GCK", _PURPLE, _DASH_DOT_DOT, "P"),
    "charlier": Style("Charlier", "#332288", (0, (7, 1.2, 2.2, 1.2)), "p"),
    "stationary": Style("Steady state", "#8C510A", _SHORT, "X"),
    "erlang-c": Style("Erlang C", "#5E3C99", _DOT, "<"),
    "offered-load": Style("Offered load", "#01665E", _DASH_DOT, ">"),
    "sipp": Style("SIPP", "#8C510A", _SHORT, "X"),
    "square-root": Style("Square root", "#01665E", _DASH_DOT, ">"),
    "mol": Style("MOL", "#B2182B", _LONG, "d"),
    "interrupt": Style("Interrupt rule", _INK),
    "finish": Style("Finish rule", _GREEN, _DASH, "D"),
    "servers": Style("Servers", _GREY, "-"),
    "target": Style("Target", _GREY, _SHORT),
}
"""The style of each method, of each rule at a shift's end, and of the staffing and a target."""

QUANTITIES = {
    "mean": "Mean number in system",
    "variance": "Variance",
    "skewness": "Skewness",
    "excess_kurtosis": "Excess kurtosis",
    "delay_probability": "Delay probability",
}
"""The axis label of each quantity in a `Result`."""

_RC: dict[Any, Any] = {
    "figure.dpi": 150,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 9.5,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.xmargin": 0.01,
    "axes.prop_cycle": mpl.rcsetup.cycler(
        color=[_BLUE, _VERMILION, _GREEN, _PURPLE, _ORANGE, _SKY],
        linestyle=["-", _DASH, _DASH_DOT, _DOT, _LONG, _DASH_DOT_DOT],
    ),
    "grid.color": "#E8E8E8",
    "lines.linewidth": 1.6,
    "lines.markersize": 4,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
    "legend.columnspacing": 1.4,
    "image.cmap": "viridis",
}


def figure(
    rows: int = 1, columns: int = 1, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """Switch Matplotlib to the book's style, and start a figure as wide as the page.

    Returns what `matplotlib.pyplot.subplots` does, and passes `options` on to it.
    """
    mpl.rcParams.update(_RC)
    return plt.subplots(rows, columns, figsize=(7.0, height or 1.1 + 2.0 * rows), **options)


def line(axes: Axes, x: ArrayLike, y: ArrayLike, method: str, **options: Any) -> None:
    """Draw y against x in the style of `method`, a key of `STYLES`. Options override it."""
    style = STYLES[_checks.choice(method, "method", STYLES)]
    options = normalize_kwargs(options, Line2D)  # so that `ls` overrides `linestyle`
    defaults = {"label": style.label, "color": style.color, "linestyle": style.linestyle}
    if method in ("servers", "target"):
        defaults |= {"linewidth": 1.0, "zorder": 1.5}
    if method == "servers":
        defaults["drawstyle"] = "steps-post"
    if method == "simulation" or options.get("marker") is True:
        options = options | {"marker": style.marker}
    x, y = np.broadcast_arrays(x, y)
    axes.plot(x, y, **(defaults | options))


def compare(axes: Axes, results: Iterable[Result], quantity: str = "mean") -> None:
    """Draw one of `QUANTITIES` over time for each result, and label the axes.

    A simulation appears as points, with bars of two standard errors.
    """
    label = QUANTITIES[_checks.choice(quantity, "quantity", QUANTITIES)]
    for result in results:
        values = getattr(result, quantity)
        if result.standard_error is None:
            line(axes, result.times, values, result.method)
        else:
            style, bars = STYLES["simulation"], 2 * getattr(result.standard_error, quantity)
            axes.errorbar(
                result.times, values, bars, fmt="o", color=style.color, label=style.label, ms=3
            )
    axes.set(xlabel="Time", ylabel=label)


def _draw(table: Tabular, names: Sequence[str], axes: Any) -> Any:
    """Do the work of every result's and plan's ``plot``, leaving Matplotlib's settings alone."""
    (when, times), *rest = table._columns().items()
    columns, edges = {name: values for name, values in rest if name != "end"}, table._edges()
    names = [_checks.choice(name, "column", columns) for name in names or columns]
    # A notebook changes the settings at its first figure, which must not be undone with ours.
    fig = (
        plt.figure(figsize=(7.0, 1.1 + 2.0 * len(names)), layout="constrained")
        if axes is None
        else None
    )
    with mpl.rc_context(_RC):
        panels = np.ravel(fig.subplots(len(names), sharex=True) if fig else axes)
        if panels.size != len(names):
            raise ValueError(f"axes must hold a panel for each of {', '.join(names)}")
        for panel, name in zip(panels, names, strict=True):
            if isinstance(table, Result) and name in QUANTITIES:
                compare(panel, [table], name)
            elif edges is None:
                panel.plot(times, columns[name])
            else:
                panel.plot(edges, [*columns[name], columns[name][-1]], drawstyle="steps-post")
            panel.set(xlabel="", ylabel=QUANTITIES.get(name, name.replace("_", " ").capitalize()))
        if panels[0].get_legend_handles_labels()[0]:
            panels[0].legend()
        panels[-1].set_xlabel("Interval" if when == "interval" else "Time")
    return panels if panels.size > 1 else panels[0]


def shades(count: int) -> list[Any]:
    """Return colours from dark to light, for a family of curves that has an order."""
    return list(mpl.colormaps["viridis"](np.linspace(0.05, 0.8, count)))


def _legend_columns(entries: int) -> int:
    """One row of up to five entries fits the page, and more are shared between two rows."""
    return entries if entries <= 5 else (entries + 1) // 2


def finish(fig: Figure, columns: int | None = None) -> None:
    """Put one legend above the panels that have none of their own, and show the figure."""
    entries: dict[str, Any] = {}
    for axes in fig.axes:
        if axes.get_legend() is None:
            for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(label, handle)
    if len(entries) > 1:
        columns = columns or _legend_columns(len(entries))
        fig.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)
    if plt.get_backend().lower() != "agg":  # which has no screen, and would warn
        plt.show()
