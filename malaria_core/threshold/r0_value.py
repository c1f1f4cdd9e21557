"""R0 as a number."""

from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from ..modelling.errors import ModelError
from ..modelling.model import Model
from .disease_free import find_disease_free
from .infection_matrices import checked_matrices
from .seasonal_r0 import seasonal_r0


def radius_at(model: Model, state: np.ndarray) -> float:
    gains, losses = checked_matrices(model, state)
    return float(np.abs(np.linalg.eigvals(np.linalg.solve(losses, gains))).max())


def r0(model: Model) -> float:
    """The spectral radius of F V^-1 at the disease-free state. With a period, Wang and Zhao's R0."""
    if model.structure.is_timed:
        return seasonal_r0(model)
    return radius_at(model, find_disease_free(model).state)


def r0_at_start(model: Model) -> float | None:
    """R0 at the start, where a closed population drifts to a state with another, as by vaccination."""
    if model.structure.is_timed:
        return None
    found = find_disease_free(model)
    if found.start is None:
        return None
    with suppress(ModelError):
        early = radius_at(model, found.start)
        return None if np.isclose(early, radius_at(model, found.state), 0.01, 0) else early
    return None


def r0_with(model: Model, values: Mapping[str, float], near: np.ndarray | None) -> float:
    """R0 at other values, or NaN, for scans. `near` is the disease-free state of a model close by."""
    try:
        moved = model.with_values(**values)
        if moved.structure.is_timed:
            return seasonal_r0(moved, accuracy=1e-3)
        return radius_at(moved, find_disease_free(moved, near).state)
    except ModelError:
        return np.nan
