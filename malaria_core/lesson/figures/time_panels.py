"""Panels of trajectories."""

from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from ...dynamics.prevalence import with_prevalence
from ...modelling import names
from ...modelling.model import Model
from .labels import label_of, mathtext, time_label
from .panel import Curve, Panel
from .styles import DASHES, PALETTE, shades, state_look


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
    path = with_prevalence(model, until)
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
            time_label(model),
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
    paths = {label: with_prevalence(model, until) for label, model in models.items()}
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
                time_label(first),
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
        f"{mathtext(name, model)} = {value:g}": model.with_values(**{name: value})
        for value in values
    }
    return side_by_side(models, states, until, title=title, log=log)
