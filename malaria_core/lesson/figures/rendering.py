"""Turns panels into pictures."""

import io
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from ...modelling import markup
from .panel import Curve, Panel
from .styles import GREY, shades

DPI = 110
# Matplotlib's defaults, not the user's or the kernel's, so that a figure is the same everywhere.
STYLE: Any = {
    key: value
    for key, value in mpl.rcParamsDefault.items()
    if key not in ("backend", "interactive")
} | {
    "font.size": 10,
    "axes.titlesize": 10.5,
    "legend.fontsize": 9.5,
    "legend.frameon": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#e4e4e4",
    "axes.axisbelow": True,
    "lines.solid_capstyle": "butt",
    "legend.handlelength": 2.8,
    "figure.constrained_layout.hspace": 0.06,
    "figure.constrained_layout.wspace": 0.05,
}
_TICK = FuncFormatter(
    lambda value, _: f"{value:.6g}".replace("e-0", "e-").replace("e+0", "e").replace("-", "−")
)


def line_of(curve: Curve) -> Line2D:
    return Line2D(
        curve.x,
        curve.y,
        color=curve.colour,
        linestyle=curve.dashes,  # type: ignore[arg-type]
        linewidth=curve.width,
        marker=curve.marker,
        label=curve.label,
    )


def y_limits(panel: Panel) -> tuple[float, float]:
    """Round limits, which stay put while the data change a little."""
    if panel.y_limits:
        return panel.y_limits
    if panel.categories:
        return -0.6, len(panel.categories) - 0.4
    heights = np.concatenate([curve.y for curve in panel.curves])
    heights = heights[np.isfinite(heights) & (heights > 0 if panel.log_y else True)]
    top, bottom = (heights.max(), heights.min()) if heights.any() else (1.0, 0.1)
    if panel.log_y:
        high = np.floor(np.log10(top)) + 1
        return 10 ** max(np.floor(np.log10(bottom)), high - 9), 10**high

    def rounded(size: float) -> float:
        decade = 10 ** np.floor(np.log10(size))
        return decade * next(
            step
            for step in (1.2, 1.6, 2, 2.5, 3, 4, 5, 6, 8, 10, 12)
            if step * decade > 1.02 * size
        )

    high, low = rounded(top) if top > 0 else 0.0, -rounded(-bottom) if bottom < 0 else 0.0
    return low - 0.025 * (high - low), high


def x_limits(panel: Panel) -> tuple[float, float]:
    if panel.x_limits:
        return panel.x_limits
    places = np.concatenate([curve.x for curve in panel.curves])
    low, high = np.nanmin(places), np.nanmax(places)
    if panel.categories:
        step = 0.25 if max(-low, high) > 0.1 or low == high else max(-low, high) / 4
        return step * np.floor(1.025 * low / step), step * max(np.ceil(1.025 * high / step), 1)
    return (low, high) if low < high else (low, low + 1)


def _frame(ax: Axes, panel: Panel) -> None:
    ax.set(xlabel=panel.xlabel, ylabel=panel.ylabel, title=panel.title)
    if panel.draw:
        ax.grid(panel.three_d)
        return
    ax.set(xscale="log" if panel.log_x else "linear", yscale="log" if panel.log_y else "linear")
    for axis, log in ((ax.xaxis, panel.log_x), (ax.yaxis, panel.log_y)):
        axis.set_major_formatter(_TICK)
        axis.set_minor_locator(NullLocator())
        if not log:
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]))
    ax.set(xlim=x_limits(panel), ylim=y_limits(panel))
    if panel.categories:
        ax.set_yticks(range(len(panel.categories)), panel.categories)
        ax.grid(False)


def _legends(figure: Figure, axes: list[Axes], panels: Sequence[Panel]) -> None:
    """Always under the axes, where no curve can be."""
    named = [
        [curve for curve in panel.curves if curve.label and curve.label != panel.ylabel]
        for panel in panels
    ]

    def handles(curves: list[Curve]) -> list[Line2D]:
        return [
            line_of(c if c.floor is None else replace(c, width=9, colour=c.colour + "40"))
            for c in curves
        ]

    def columns(curves: list[Curve], inches: float) -> int:
        widest = max(len(curve.label.replace("\\", "").replace("$", "")) for curve in curves)
        rows = -(-len(curves) // max(1, int(inches / (0.7 + 0.062 * widest))))
        return -(-len(curves) // rows)

    if named[0] and all(
        [c.label for c in curves] == [c.label for c in named[0]] for curves in named
    ):
        shared = named[0]
        if any(curves[0].colour != shared[0].colour for curves in named):
            shared = [
                replace(c, colour=grey)
                for c, grey in zip(shared, shades(GREY, len(shared)), strict=True)
            ]
        figure.legend(
            handles=handles(shared),
            loc="outside lower center",
            ncols=columns(shared, figure.get_figwidth()),
        )
        return
    for ax, curves in zip(axes, named, strict=True):
        if curves:
            ax.legend(
                handles=handles(curves),
                loc="upper center",
                bbox_to_anchor=(0.5, -0.2),
                ncols=columns(curves, 4.2),
                fontsize=9,
                columnspacing=1,
                handlelength=2.2,
            )


def lay_out(
    panels: Sequence[Panel], heading: str = "", dpi: int = DPI
) -> tuple[Figure, list[Axes]]:
    """Axes, labels and legends, without the curves."""
    columns = 1 if len(panels) == 1 else 3 if len(panels) in (3, 5) else 2
    rows = -(-len(panels) // columns)
    own_legends = len({tuple(curve.label for curve in panel.curves) for panel in panels}) > 1
    legend_room = 0.5 if own_legends else 0
    size = panels[0].inches or (
        (6.4, 8.8, 10.2)[columns - 1],
        4.2 if columns == 1 else rows * ((2.8 if rows < 4 else 2.1) + legend_room) + 0.5,
    )
    figure = Figure(size, dpi=dpi, layout="constrained")
    FigureCanvasAgg(figure)
    axes = [
        figure.add_subplot(rows, columns, i + 1, projection="3d" if p.three_d else None)
        for i, p in enumerate(panels)
    ]
    for ax, panel in zip(axes, panels, strict=True):
        _frame(ax, panel)
    _legends(figure, axes, panels)
    if heading:
        figure.suptitle(heading, fontsize=9.5, color="#444444")
    return figure, axes


def paint(ax: Axes, panel: Panel) -> None:
    if panel.draw:
        panel.draw(ax)
        return
    for curve in panel.curves:
        if curve.floor is None:
            ax.add_line(line_of(curve))
        else:
            ax.fill_between(
                curve.x, curve.floor, curve.y, color=curve.colour, alpha=0.25, linewidth=0
            )


@dataclass(frozen=True)
class FileFormat:
    suffix: str = "png"
    dpi: int = DPI


# Without dates, and with fixed ids, the same figure is always the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def as_file(panels: Sequence[Panel], heading: str, kind: FileFormat) -> bytes:
    with mpl.rc_context(STYLE | {"svg.hashsalt": "malaria", "pdf.fonttype": 42}):
        figure, axes = lay_out(panels, heading, kind.dpi)
        for ax, panel in zip(axes, panels, strict=True):
            paint(ax, panel)
        picture = io.BytesIO()
        figure.savefig(picture, format=kind.suffix, metadata=_METADATA[kind.suffix])
    return picture.getvalue()


def as_png(panels: Sequence[Panel], heading: str = "") -> bytes:
    return as_file(panels, heading, FileFormat())


def numbers_behind(panels: Sequence[Panel]) -> str:
    """Each curve's peak, mean and end. nbval ignores pictures, but it compares this text."""
    report = []
    for panel in panels:
        for curve in panel.curves:
            values = curve.x if panel.categories else curve.y
            values = values[np.isfinite(values)]
            if len(values) and (curve.label or panel.categories or len(curve.x) > 2):
                peak = np.abs(values).max()
                places = 2 - int(np.floor(np.log10(peak))) if peak else 0
                # Uneven grids, as along a branch, have no meaningful mean or end.
                even = not panel.x_limits
                figures = (peak, values.mean(), values[-1]) if even else (peak,)
                shown = ", ".join(
                    markup.number(round(float(v), places if even else places - 1), 4)
                    for v in figures
                )
                report.append(
                    f"{panel.ylabel or panel.xlabel} | {curve.label}: {shown}".replace("\n", " ")
                )
    return "\n".join(report)
