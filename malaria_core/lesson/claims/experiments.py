"""The runs behind a claim: a few values of one parameter, or a seeded spread of all."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...dynamics.prevalence import with_prevalence
from ...modelling.model import Model


def trajectories(model: Model, name: str, values: Iterable[float], until: float) -> pd.DataFrame:
    """A table in which result[state] has a row for each time and a column for each value."""
    paths = {
        value: with_prevalence(model.with_values(**{name: value}), until, 1001) for value in values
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
