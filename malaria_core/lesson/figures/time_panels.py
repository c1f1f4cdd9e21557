"""Panels of trajectories."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

import numpy as np
import pandas as pd
import sympy as sp

from ...dynamics.prevalence import with_prevalence
from ...modelling import names
from ...modelling.errors import ModelError
from ...modelling.model import Model, as_function
from .labels import label_of, mathtext, time_label
from .panel import Curve, Panel, Recipe
from .styles import DASHES, PALETTE, Dashes, shades, state_look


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


def _over_time(
    model: Model,
    path: pd.DataFrame,
    state: str,
    label: str,
    colour: str,
    dashes: Dashes,
    width: float = 1.8,
) -> Curve:
    times = path.index.to_numpy()
    recipe = Recipe("path", model, (state,), times)
    return Curve(times, path[state].to_numpy(), label, colour, dashes, width, recipe=recipe)


def _path(model: Model, until: float, log_time: bool) -> pd.DataFrame:
    return with_prevalence(
        model, np.geomspace(until / 1e5, until, 401) if log_time else np.linspace(0, until, 401)
    )


def _looks(model: Model, state: str, count: int) -> list[tuple[str, Dashes, float]]:
    """Two runs keep the state's own colour. More get a hue each, and widths that show if they coincide."""
    if count <= 2:
        return [
            (colour, DASHES[i], 1.8)
            for i, colour in enumerate(shades(state_look(model, state, [state])[0], count))
        ]
    return [
        (PALETTE[i % 7], DASHES[i % 7], width)
        for i, width in enumerate(np.linspace(2.8, 1.4, count))
    ]


def trajectory(
    model: Model,
    until: float,
    states: Sequence[str] | None = None,
    *,
    title: str = "",
    log: bool = False,
    log_time: bool = False,
) -> list[Panel]:
    """The named states in one panel, or else a panel for each population."""
    path = _path(model, until, log_time)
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
                _over_time(
                    model,
                    path,
                    s,
                    label_of(model, s),
                    *state_look(model, s, group),
                )
                for s in group
            ],
            time_label(model),
            label_of(model, group[0]) if len(group) == 1 else "number",
            title,
            log_x=log_time,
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
    log_time: bool = False,
) -> list[Panel]:
    """A panel for each state, or for "prevalence", with a line for each labelled model."""
    paths = {label: _path(model, until, log_time) for label, model in models.items()}
    first, result = next(iter(models.values())), []
    for typed in states:
        state = names.resolve(typed, next(iter(paths.values())), "state")
        curves = [
            _over_time(models[label], path, state, label, *look)
            for (label, path), look in zip(
                paths.items(), _looks(first, state, len(paths)), strict=True
            )
        ]
        result.append(
            Panel(
                curves,
                time_label(first),
                label_of(first, state),
                title,
                log_x=log_time,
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
        f"{mathtext(name, model)} = {value:g}": model.with_values(**{name: value})
        for value in values
    }
    return side_by_side(models, states, until, title=title, log=log)


def phase_plane(model: Model, until: float, width: float, height: float) -> Panel:
    """For a model of two states: its path, and the nullclines on which each one stands still."""
    if len(model.states) != 2:
        raise ModelError(f"A phase plane needs two states, and this model has {len(model.states)}.")
    model.require_constant_rates("a phase plane")
    (across, up), places, curves = model.states, np.linspace(0, width, 201), []
    for i, (state, rate) in enumerate(model.odes.items()):
        for formula in _heights(rate, model.symbols[up]):
            heights = np.broadcast_to(
                as_function(formula)(model.parameters | {across: places}), places.shape
            )
            recipe = Recipe("formula", model, (across,), places, formula)
            curves.append(
                Curve(
                    places,
                    heights,
                    f"{mathtext(state, model)} stands still",
                    PALETTE[i],
                    DASHES[i + 1],
                    recipe=recipe,
                )
            )
    path = _path(model, until, log_time=False)
    recipe = Recipe("path", model, (up, across), path.index.to_numpy())
    curves.append(
        Curve(
            path[across].to_numpy(),
            path[up].to_numpy(),
            "path from the start",
            "black",
            recipe=recipe,
        )
    )
    return Panel(
        curves, label_of(model, across), label_of(model, up), models=(model,), y_limits=(0, height)
    )


@lru_cache(maxsize=8)
def _heights(rate: sp.Expr, state: sp.Symbol) -> list[sp.Expr]:
    return sp.solve(rate, state, check=False)
