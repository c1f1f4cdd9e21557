"""The runs behind a claim: a few values of one parameter, or a seeded spread of all."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ...dynamics.prevalence import with_prevalence
from ...modelling.model import Model


def trajectories(model: Model, name: str, values: Iterable[float], until: float) -> pd.DataFrame:
    """A table in which result[state] has a row for each time and a column for each value."""
    paths = {
        value: with_prevalence(model.with_values(**{name: value}), np.linspace(0, until, 1001))
        for value in values
    }
    return pd.concat(paths, axis=1, names=[name, None]).swaplevel(axis=1)


def random_models(model: Model, count: int, factor: float = 10) -> list[Model]:
    """Seeded variants, with each parameter within `factor` either way. Shares stay at most 1."""
    random, variants = np.random.default_rng(0), []
    for _ in range(count):
        values = {name: v * factor ** random.uniform(-1, 1) for name, v in model.parameters.items()}
        shares = {
            name: min(v, 1)
            for name, v in values.items()
            if model.descriptions[name].range == (0, 1)
        }
        variants.append(model.with_values(**values | shares))
    return variants


def _reassumed(model: Model, random: np.random.Generator) -> Model:
    """With other values for those that the file marks as assumed."""
    assumed = [name for name in model.values if model.about(name).source == "assumed"]
    # A paper may count heads or shares, so a whole population's size varies far more than its parts.
    sizes = {group: 10 ** random.uniform(-3, 1) for group in model.structure.populations}
    values = {}
    for name in assumed:
        value, usual = model.values[name], model.about(name).range
        if state := model.structure.started.get(name):
            size = next(sizes[group] for group in sizes if state in group)
            values[name] = value * size * 3 ** random.uniform(-1, 1)
        else:
            values[name] = random.uniform(*usual) if usual else value * 3 ** random.uniform(-1, 1)
    return model.with_values(**values)


def trials(
    model: Model, name: str, values: Sequence[float], until: float, count: int = 20
) -> list[pd.DataFrame]:
    """The `trajectories`, and then the same with seeded other choices for all that we assumed.

    The time span moves within a factor of 4, and the compared values between their ends. An
    assumed parameter moves over its range, and an assumed population from 1/1000 to 10 times.
    """
    random, found = np.random.default_rng(0), [trajectories(model, name, values, until)]
    for _ in range(count - 1):
        levels = np.unique(random.uniform(min(values), max(values), len(values)))
        span = until * 4 ** random.uniform(-1, 1)
        found.append(trajectories(_reassumed(model, random), name, levels, span))
    return found
