"""Local sensitivity of R0."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy.linalg import eig

from ..modelling.errors import ModelError
from ..modelling.model import Model
from .disease_free import find_disease_free
from .infection_matrices import checked_matrices, matrices
from .seasonal_r0 import seasonal_indices

_STEP = 1e-4


def relative_slope(model: Model, name: str, measure: Callable[[Model], np.ndarray]) -> np.ndarray:
    """p d(measure)/dp by a five-point difference, good to about twelve digits."""

    def gap(steps: int) -> np.ndarray:
        value = model.parameters[name]
        ends = (model.with_numbers({name: value * (1 + h * _STEP)}) for h in (steps, -steps))
        return np.subtract(*map(measure, ends))

    return (8 * gap(1) - gap(2)) / (12 * _STEP)


def sensitivity_indices(model: Model) -> pd.Series:
    """Parameter -> (p / R0) dR0/dp, the per cent change in R0 for one per cent in p.

    With F w = R0 V w and v its left eigenvector, dR0 = v (dF - R0 dV) w / (v V w). That needs
    no closed form. An index is NaN where R0 is 0, or stops existing when p moves.
    """
    if model.structure.is_timed:
        return pd.Series(seasonal_indices(model), name="sensitivity index", dtype=float)
    state = find_disease_free(model).state
    gains, losses = checked_matrices(model, state)
    values, left, right = eig(np.linalg.solve(losses, gains), left=True)
    leading = values.real.argmax()
    radius, v, w = values[leading].real, left[:, leading].real, right[:, leading].real

    def pencil(moved: Model) -> np.ndarray:
        new_gains, new_losses = matrices(moved, find_disease_free(moved, near=state).state)
        return new_gains - radius * new_losses

    def index(name: str) -> float:
        try:
            change = v @ np.linalg.solve(losses, relative_slope(model, name, pencil)) @ w
        except ModelError:
            return np.nan
        result = change / (radius * (v @ w)) if radius * (v @ w) else np.nan
        return 0.0 if abs(result) < 1e-10 else result

    return pd.Series(
        {name: index(name) for name in model.parameters}, name="sensitivity index", dtype=float
    )
