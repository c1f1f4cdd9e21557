"""The infected share of the hosts."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..modelling.model import Model
from .simulation import simulate


def hosts(model: Model) -> tuple[str, ...]:
    """The population of the first infected state: by convention, the people."""
    return next(group for group in model.structure.populations if model.infected[0] in group)


def prevalence(model: Model, state: Mapping) -> np.ndarray:
    """The infected share of the hosts. Values may be numbers, or arrays such as a trajectory's.

    A model that has no uninfected hosts is taken to be written in proportions already.
    """
    counts = {
        s: np.nan_to_num(np.asarray(state[s], dtype=float), nan=np.nan, posinf=0)
        for s in hosts(model)
    }
    infected = np.sum([counts[s] for s in counts if s in model.infected], axis=0)
    if set(counts) <= set(model.infected):
        return infected
    return infected / np.maximum(np.sum(list(counts.values()), axis=0), 1e-300)


def with_prevalence(model: Model, until: float, points: int = 401) -> pd.DataFrame:
    """The trajectory with one more column, `prevalence`."""
    path = simulate(model, np.linspace(0, until, points))
    return path if "prevalence" in path else path.assign(prevalence=prevalence(model, path))
