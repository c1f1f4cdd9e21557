"""Panels of R0 and of bifurcations."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from ...dynamics.prevalence import prevalence
from ...modelling import names
from ...modelling.errors import ModelError
from ...modelling.model import Model
from ...threshold.bifurcation import Bifurcation
from ...threshold.disease_free import disease_free_or_none
from ...threshold.r0_value import r0_with
from .labels import label_of
from .panel import Curve, Panel, Recipe
from .styles import DASHES, GREY, PALETTE


def _r0_function(model: Model) -> Callable[..., float]:
    near = disease_free_or_none(model)
    return lambda **values: r0_with(model, values, near)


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
        radius, varied = _r0_function(model), names.resolve(name, model.values, "parameter")
        line, dot = (Recipe(kind, model, (varied,), grid) for kind in ("r0", "r0_here"))
        heights, own = np.array([radius(**{name: v}) for v in grid]), model.values[varied]
        here = np.array([[own if grid[0] <= own <= grid[-1] else np.nan], [radius()]])
        curves.append(Curve(grid, heights, label, PALETTE[i], DASHES[i], recipe=line))
        curves.append(Curve(here[0], here[1], "", PALETTE[i], "", marker="o", recipe=dot))
        last.append(model)
    return Panel(curves, label_of(last[0], name), ylabel, title, models=tuple(last))


def r0_map(model: Model, *, surface: bool = False, **axes: ArrayLike) -> Panel:
    """R0 over two parameters, given as name=values: contours, or a surface."""
    (across, xs), (up, ys) = ((name, np.asarray(values)) for name, values in axes.items())
    radius = _r0_function(model)
    heights = np.array([[radius(**{across: x, up: y}) for x in xs] for y in ys])

    def draw(ax: Axes) -> None:
        if surface:
            ax.plot_surface(  # type: ignore[attr-defined]
                *np.meshgrid(xs, ys),
                heights,
                cmap="cividis",
                rstride=2,
                cstride=2,
                edgecolor="white",
                linewidth=0.3,
            )
            ax.set(zlabel="$R_0$")
            for axis in (ax.xaxis, ax.yaxis):
                axis.label.set(text=axis.label.get_text().replace(" $", "\n$", 1), fontsize=9)
                axis.labelpad = 8
            ax.locator_params(nbins=4)
            ax.tick_params(labelsize=8.5, pad=0)
            ax.view_init(20, -112)  # type: ignore[attr-defined]
            ax.set_box_aspect(None, zoom=0.98)  # type: ignore[call-arg]
            return
        # The colours run from the least R0 on the map, so that the bar shows no value that it lacks.
        low, high = np.nanmin(heights), np.nanmax(heights)
        rounds = MaxNLocator(10).tick_values(low, high)
        levels = [low, *rounds[(rounds > low) & (rounds < high)], high + 1e-9]
        bands = ax.contourf(xs, ys, heights, levels=levels, cmap="cividis")
        ax.figure.colorbar(
            bands, ax=ax, label="$R_0$", ticks=levels[:-1], format="%.3g", spacing="proportional"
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
    if not result.branches:
        raise ModelError("There is no branch of equilibria to draw.")
    marks = [
        *result.folds,
        *(point.value for point in result.hopf),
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
                prevalence(model, branch.reset_index())
                if state == "prevalence"
                else branch[state].to_numpy()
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
    if result.hopf:
        points = pd.DataFrame([{result.parameter: p.value} | p.state for p in result.hopf])
        heights = prevalence(model, points) if state == "prevalence" else points[state].to_numpy()
        curves.append(
            Curve(
                points[result.parameter].to_numpy(),
                heights,
                "Hopf point",
                PALETTE[1],
                "",
                marker="D",
            )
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
