"""Figures with a slider, which work in the static site because every frame is precomputed.

A chapter describes one frame as a function of the slider's value. The site draws the frames
with Plotly (``book/_static/explorer.js``); notebooks and the PDF show one, drawn by Matplotlib.
"""

import base64
import html
import io
import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from IPython.display import display
from matplotlib.colors import to_hex
from numpy.typing import ArrayLike, NDArray

from qlib import plots

__all__ = ["Bars", "Line", "Panel", "Points", "Stairs", "explore"]

_DASHES = {"-": "solid", "--": "dash", ":": "dot", "-.": "dashdot"}
_Limits = tuple[float, float]


@dataclass(frozen=True)
class Line:
    """A curve through the points (x, y), or (x, y, z). NaN leaves a gap.

    ``method``, a key of `qlib.plots.STYLES`, supplies the label, colour and line style that
    are not given. A trace with no label stays out of the legend.
    """

    x: ArrayLike
    y: ArrayLike
    method: str | None = None
    label: str | None = None
    color: str | None = None
    linestyle: Any = None
    z: ArrayLike | None = None


class Stairs(Line):
    """A step function that takes the value ``y[i]`` from ``x[i]`` to ``x[i + 1]``."""


class Bars(Line):
    """Pale bars of height ``y`` centred on ``x``."""


class Points(Line):
    """Markers at (x, y), or (x, y, z)."""


@dataclass(frozen=True)
class Panel:
    """One set of axes. Labels are plain Unicode text, without ``$math$``.

    Limits that are not given span every frame, so the axes stay still while the slider moves.
    A ``zlabel`` makes the panel three-dimensional, and ``mark`` draws a vertical rule at that x.
    """

    traces: Sequence[Line]
    xlabel: str
    ylabel: str
    zlabel: str | None = None
    title: str = ""
    xlim: _Limits | None = None
    ylim: _Limits | None = None
    logx: bool = False
    logy: bool = False
    mark: float | None = None


def explore(
    frame: Callable[[Any], Panel | Sequence[Panel]],
    values: Iterable[Any],
    label: str,
    *,
    start: int = 0,
    format: str = ".3g",
) -> None:
    """Display a figure with a slider. Caption and alt text go in the cell, as for any figure.

    Parameters
    ----------
    frame
        Returns the panel, or two panels, to show at one value of the slider.
    values
        The slider's positions: numbers or text.
    label
        What the slider sets.
    start
        The index of the position shown first, and in the static stand-in.
    format
        How a numerical position is written.
    """
    positions = list(values)
    if not -len(positions) <= start < len(positions):
        raise ValueError(f"start must index one of the {len(positions)} values, got {start}")
    frames = [[f] if isinstance(f, Panel) else list(f) for f in map(frame, positions)]
    if {len(panels) for panels in frames} not in ({1}, {2}):
        raise ValueError("frame must return one panel every time, or two panels every time")
    figure = {
        "label": _plain(label),
        "values": [v if isinstance(v, str) else f"{v:{format}}" for v in positions],
        "start": start % len(positions),
        "axes": [_axes(history) for history in zip(*frames, strict=True)],
        "frames": [[_panel(panel) for panel in panels] for panels in frames],
    }
    picture = base64.b64encode(_stand_in(figure)).decode()
    # With no "<" in it, no label can close the script element.
    data = json.dumps(figure, separators=(",", ":"), allow_nan=False).replace("<", r"\u003c")
    markup = (
        f'<div class="explorer"><script type="application/json">{data}</script>'
        f'<img src="data:image/png;base64,{picture}" alt="{html.escape(label)}"></div>'
    )
    display({"text/html": markup, "image/png": picture}, raw=True)


def _plain(text: str) -> str:
    if text.count("$") > 1:
        raise ValueError(f"an explorer's labels are plain text (write λ, not math): {text!r}")
    return text


def _coordinates(trace: Line) -> dict[str, NDArray[np.float64]]:
    given = {name: getattr(trace, name) for name in "xyz" if getattr(trace, name) is not None}
    arrays = np.broadcast_arrays(*(np.atleast_1d(np.asarray(v, float)) for v in given.values()))
    return dict(zip(given, arrays, strict=True))


def _panel(panel: Panel) -> dict[str, Any]:
    mark = None if panel.mark is None else float(panel.mark)
    return {"title": _plain(panel.title), "mark": mark, "traces": [*map(_trace, panel.traces)]}


def _trace(trace: Line) -> dict[str, Any]:
    if trace.method is not None and trace.method not in plots.STYLES:
        raise ValueError(f"unknown method {trace.method!r}; choose from {', '.join(plots.STYLES)}")

    def styled(name: str, default: str) -> Any:
        if getattr(trace, name) is not None:
            return getattr(trace, name)
        return getattr(plots.STYLES[trace.method], name) if trace.method else default

    linestyle = styled("linestyle", "-")
    if isinstance(linestyle, str):
        dash = _DASHES.get(linestyle, linestyle.replace("dashed", "dash").replace("dotted", "dot"))
    else:
        dash = ",".join(f"{2 * length:g}px" for length in linestyle[1])
    # Five digits are finer than a pixel, and keep the page small.
    rounded = {
        name: [float(f"{v:.5g}") if np.isfinite(v) else None for v in array]
        for name, array in _coordinates(trace).items()
    }
    return rounded | {
        "kind": "points" if linestyle == "none" else type(trace).__name__.lower(),
        "label": _plain(styled("label", "")),
        "color": to_hex(styled("color", "0.35")),
        "linestyle": linestyle,
        "dash": dash,
    }


def _axes(history: Sequence[Panel]) -> dict[str, Any]:
    """The label, scale and limits of each axis of a panel, over all of its frames."""
    first = history[0]
    traces = [trace for panel in history for trace in panel.traces]
    points = [_coordinates(trace) for trace in traces]
    axes = {}
    for name in "xyz" if first.zlabel else "xy":
        log = getattr(first, f"log{name}", False)
        limits = getattr(first, f"{name}lim", None)
        if limits is None:
            limits = _span(np.concatenate([p[name] for p in points]), log, 0.04 * (name != "x"))
            if name == "y" and not log and any(isinstance(trace, Bars) for trace in traces):
                limits = (min(0.0, *(np.nanmin(p[name], initial=0) for p in points)), limits[1])
        label = _plain(getattr(first, f"{name}label"))
        axes[name] = {"label": label, "log": log, "limits": [float(end) for end in limits]}
    return axes


def _span(values: NDArray[np.float64], log: bool, margin: float) -> _Limits:
    values = np.log(values[values > 0]) if log else values
    values = values[np.isfinite(values)]
    low, high = (values.min(), values.max()) if values.size else (0.0, 1.0)
    pad = margin * (high - low) if high > low else 0.5
    return (np.exp(low - pad), np.exp(high + pad)) if log else (low - pad, high + pad)


def _stand_in(figure: dict[str, Any]) -> bytes:
    """The starting frame as a PNG."""
    panels = figure["frames"][figure["start"]]
    solid = any("z" in axes for axes in figure["axes"])
    canvas, _ = plots.figure(height=5.0 if solid else 3.5)
    canvas.clear()  # a 3D panel needs axes of its own kind
    legend = {}
    for column, (axes, panel) in enumerate(zip(figure["axes"], panels, strict=True), start=1):
        ax: Any = canvas.add_subplot(
            1, len(panels), column, projection="3d" if "z" in axes else None
        )
        for trace in panel["traces"]:
            legend[trace["label"]] = _draw(ax, trace, list(axes))
        if panel["mark"] is not None:
            ax.axvline(panel["mark"], color="0.5", linewidth=1, linestyle=":")
        for name, axis in axes.items():
            if axis["log"]:
                ax.set(**{f"{name}scale": "log"})
            ax.set(**{f"{name}label": axis["label"], f"{name}lim": axis["limits"]})
        if "z" in axes:
            ax.set_box_aspect(None, zoom=0.88)  # or the z label falls off the canvas
            ax.locator_params(nbins=4)  # more ticks run into the labels
        ax.set_title(panel["title"])
    legend.pop("", None)
    if legend:
        columns = plots._legend_columns(len(legend))
        canvas.legend(legend.values(), legend, loc="outside lower center", ncols=columns)
    canvas.suptitle(f"{figure['label']}: {figure['values'][figure['start']]}", fontsize="medium")
    picture = io.BytesIO()
    canvas.savefig(picture, format="png")
    plt.close(canvas)
    return picture.getvalue()


def _draw(ax: Any, trace: dict[str, Any], names: list[str]) -> Any:
    points = [np.array(trace[name], dtype=float) for name in names]
    if trace["kind"] == "bars":
        width = 0.9 * np.diff(points[0]).min() if len(points[0]) > 1 else 0.9
        return ax.bar(*points, width=width, color=trace["color"], alpha=0.3, linewidth=0)
    style = {"color": trace["color"], "linestyle": trace["linestyle"]}
    if trace["kind"] == "points":
        style |= {"linestyle": "none", "marker": "o", "markersize": 5}
    if trace["kind"] == "stairs":
        style |= {"drawstyle": "steps-post"}
    return ax.plot(*points, **style)[0]
