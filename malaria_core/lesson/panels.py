"""What a figure shows, as data. `Run.figure` draws panels once and `Run.controls` redraws them."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from ..analysis.bifurcation import Bifurcation
from ..analysis.disease_free import find_disease_free
from ..analysis.equilibria import prevalence
from ..analysis.threshold import r0_or_nan
from ..analysis.uncertainty import GlobalSensitivity
from ..modelling import names
from ..modelling.model import Model
from .courses import course
from .diagram import flow_diagram
from .look import DASHES, GREY, PALETTE, Curve, Panel, label_of, mathtext, plain, shades, state_look

__all__ = [
    "bands",
    "bars",
    "bifurcation",
    "flow_diagram",
    "importance",
    "lines",
    "r0_curve",
    "r0_map",
    "side_by_side",
    "trajectory",
    "varying",
]


def _time(model: Model) -> str:
    return f"time ({plain(model.time_unit)})"


def lines(
    curves: Mapping[str, pd.Series], xlabel: str, ylabel: str, *, title: str = "", log: bool = False
) -> Panel:
    """A line for each labelled Series, against its index."""
    drawn = [
        Curve(
            series.index.to_numpy(float),
            series.to_numpy(float),
            label,
            PALETTE[i % len(PALETTE)],
            DASHES[i % len(DASHES)],
        )
        for i, (label, series) in enumerate(curves.items())
    ]
    return Panel(drawn, xlabel, ylabel, title, log_y=log)


def trajectory(
    model: Model,
    until: float,
    states: Sequence[str] | None = None,
    *,
    title: str = "",
    log: bool = False,
) -> list[Panel]:
    """The named states in one panel, or else a panel for each population."""
    path = course(model, until)
    groups: Sequence[Sequence[str]] = (
        [[names.resolve(s, path, "state") for s in states]]
        if states
        else model.structure.populations
    )
    if len(groups) > 4:
        groups = [model.states]
    return [
        Panel(
            [
                Curve(
                    path.index.to_numpy(),
                    path[s].to_numpy(),
                    label_of(model, s),
                    *state_look(model, s, group),
                )
                for s in group
            ],
            _time(model),
            label_of(model, group[0]) if len(group) == 1 else "number",
            title,
            log_y=log,
            models=(model,),
        )
        for group in groups
    ]


def side_by_side(
    models: Mapping[str, Model],
    states: Sequence[str],
    until: float,
    *,
    title: str = "",
    log: bool = False,
) -> list[Panel]:
    """A panel for each state, or for "prevalence", with a line for each labelled model."""
    paths = {label: course(model, until) for label, model in models.items()}
    first, result = next(iter(models.values())), []
    for typed in states:
        state = names.resolve(typed, next(iter(paths.values())), "state")
        colours = shades(state_look(first, state, [state])[0], len(paths))
        curves = [
            Curve(
                path.index.to_numpy(),
                path[state].to_numpy(),
                label,
                colours[i],
                DASHES[i % len(DASHES)],
            )
            for i, (label, path) in enumerate(paths.items())
        ]
        result.append(
            Panel(
                curves,
                _time(first),
                label_of(first, state),
                title,
                log_y=log,
                models=tuple(models.values()),
            )
        )
    return result


def varying(
    model: Model,
    name: str,
    values: Iterable[float],
    states: Sequence[str],
    until: float,
    *,
    log: bool = False,
    title: str = "",
) -> list[Panel]:
    """A panel for each state, with a line for each value of one parameter."""
    models = {
        f"{mathtext(name)} = {value:g}": model.with_values(**{name: value}) for value in values
    }
    return side_by_side(models, states, until, title=title, log=log)


def _r0_function(model: Model) -> Callable[..., float]:
    near = find_disease_free(model).state
    return lambda **values: r0_or_nan(model.with_values(**values), near)


def r0_curve(
    models: Model | Mapping[str, Model],
    name: str,
    values: ArrayLike,
    *,
    title: str = "",
    ylabel: str = "$R_0$",
) -> Panel:
    """R0 against a parameter, with the threshold, and a dot at each model's own value."""
    labelled = {"": models} if isinstance(models, Model) else models
    grid = np.asarray(values, dtype=float)
    curves, last = [Curve(grid[[0, -1]], np.ones(2), "", GREY, "-", 0.8)], []
    for i, (label, model) in enumerate(labelled.items()):
        radius, own = (
            _r0_function(model),
            model.values[names.resolve(name, model.values, "parameter")],
        )
        curves.append(
            Curve(grid, np.array([radius(**{name: v}) for v in grid]), label, PALETTE[i], DASHES[i])
        )
        inside = own if grid[0] <= own <= grid[-1] else np.nan
        curves.append(
            Curve(np.array([inside]), np.array([radius()]), "", PALETTE[i], "", marker="o")
        )
        last.append(model)
    return Panel(curves, label_of(last[0], name), ylabel, title, models=tuple(last))


def r0_map(model: Model, *, surface: bool = False, **axes: ArrayLike) -> Panel:
    """R0 over two parameters, given as name=values: contours, or a surface."""
    (across, xs), (up, ys) = ((name, np.asarray(values)) for name, values in axes.items())
    radius = _r0_function(model)
    heights = np.array([[radius(**{across: x, up: y}) for x in xs] for y in ys])

    def draw(ax: Axes) -> None:
        if surface:
            ax.plot_surface(*np.meshgrid(xs, ys), heights, cmap="cividis", linewidth=0)  # type: ignore[attr-defined]
            ax.set(zlabel="$R_0$", xlabel=mathtext(across), ylabel=mathtext(up))
            ax.locator_params(nbins=4)
            ax.view_init(25, -125)  # type: ignore[attr-defined]
            ax.set_box_aspect(None, zoom=0.88)  # type: ignore[call-arg]
            return
        ax.figure.colorbar(
            ax.contourf(xs, ys, heights, levels=10, cmap="cividis"), ax=ax, label="$R_0$"
        )
        if np.nanmin(heights) < 1 < np.nanmax(heights):
            ax.clabel(ax.contour(xs, ys, heights, levels=[1], colors="white"), fmt="$R_0$ = %g")

    diagonal = [Curve(xs, np.diag(heights))] if len(xs) == len(ys) else []
    return Panel(
        diagonal,
        label_of(model, across),
        label_of(model, up),
        models=(model,),
        draw=draw,
        three_d=surface,
    )


def bifurcation(
    model: Model,
    result: Bifurcation,
    state: str = "prevalence",
    *,
    limits: tuple[float, float] | None = None,
    title: str = "",
) -> Panel:
    """Equilibria against the parameter: stable ones solid, unstable ones dashed."""
    marks = [
        *result.folds,
        result.critical or model.parameters[result.parameter] or 1.0,
        model.parameters[result.parameter],
    ]
    marks = [mark for mark in marks if mark > 0]
    low, high = limits or (min(marks) / 2, max(marks) * 1.5)
    curves = []
    for stable, label, dashes in ((True, "stable", "-"), (False, "unstable", "--")):
        xs, ys = [], []
        for branch in result.branches:
            heights = (
                prevalence(model, branch) if state == "prevalence" else branch[state].to_numpy()
            )
            # Each part runs on to the first point of the next, so that no gap shows.
            member = (branch["stable"] != (not stable)).to_numpy()
            inside = (branch.index >= low / 1.15) & (branch.index <= high * 1.15)
            shown = member | np.append(
                False, member[:-1] & branch["stable"].notna().to_numpy()[:-1]
            )
            xs += [*branch.index, np.nan]
            ys += [*np.where(shown & inside, heights, np.nan), np.nan]
        curves.append(Curve(np.array(xs), np.array(ys), label, PALETTE[0 if stable else 2], dashes))
    if result.critical:
        curves.append(
            Curve(np.array([result.critical]), np.zeros(1), "$R_0$ = 1", "black", "", marker="o")
        )
    return Panel(
        curves,
        label_of(model, result.parameter),
        f"{label_of(model, state)}\nat equilibrium",
        title,
        log_x=low > 0 and high > 30 * low,
        x_limits=(low, high),
        models=(model,),
    )


def bars(
    values: pd.Series,
    xlabel: str,
    *,
    intervals: pd.DataFrame | None = None,
    title: str = "",
    model: Model | None = None,
) -> Panel:
    """A bar for each name, from the top down. `intervals` has columns for the low and high ends."""
    rows, gap = np.arange(len(values))[::-1], np.full(len(values), np.nan)
    heights = np.column_stack([rows, rows, gap]).ravel()

    def spans(start: ArrayLike, end: ArrayLike, colour: str, width: float) -> Curve:
        return Curve(np.column_stack([start, end, gap]).ravel(), heights, "", colour, "-", width)

    zeros, width = np.zeros(len(values)), min(12, 120 / max(len(values), 1))
    curves = [
        spans(zeros, values.where(values >= 0), PALETTE[2], width),
        spans(zeros, values.where(values < 0), PALETTE[0], width),
        Curve(np.zeros(2), np.array([-0.6, len(values) - 0.4]), "", GREY, "-", 0.8),
    ]
    if intervals is not None:
        low, high = intervals.loc[values.index].to_numpy().T
        curves.append(spans(low, high, "black", 1.2))
    categories = tuple(mathtext(name) for name in values.index[::-1])
    return Panel(curves, xlabel, "", title, categories=categories, models=(model,) if model else ())


def bands(model: Model, study: GlobalSensitivity, *, title: str = "") -> Panel:
    """Prevalence over time: the median of the samples, and the band that holds 90% of them."""
    panel = lines(
        {"median": study.bands["median"]}, _time(model), label_of(model, "prevalence"), title=title
    )
    band = Curve(
        study.bands.index.to_numpy(),
        study.bands["high"].to_numpy(),
        "5% to 95%",
        PALETTE[0],
        floor=study.bands["low"].to_numpy(),
    )
    return replace(panel, curves=[band, *panel.curves], models=(model,))


def importance(
    model: Model, study: GlobalSensitivity, output: str, *, most: int = 8, title: str = ""
) -> list[Panel]:
    """Rank correlations and total Sobol indices of "R0" or "peak prevalence", largest first."""
    sobol = study.sobol[names.resolve(output, study.sobol, "output")]
    strength = sobol["total"].fillna(study.prcc[output].abs()).round(6)
    leading = strength.sort_values(ascending=False, kind="stable").index[:most]
    title = title or {"R0": "$R_0$"}.get(output, output)
    intervals = sobol[["total low", "total high"]]
    return [
        bars(study.prcc[output][leading], "partial rank correlation", title=title, model=model),
        bars(
            sobol["total"][leading],
            "total Sobol index",
            intervals=intervals,
            title=title,
            model=model,
        ),
    ]
