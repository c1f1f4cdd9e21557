"""The values of one parameter at which R0 = 1."""

from contextlib import suppress

import numpy as np
from scipy.optimize import brentq

from ..modelling import names
from ..modelling.model import Model
from .disease_free import disease_free_or_none
from .r0_value import r0, r0_with

DECADES = 8


def scan(model: Model, parameter: str) -> tuple[list[float], np.ndarray]:
    """The values at which R0 = 1, nearest first, and the R0 values met on the way."""
    near = disease_free_or_none(model)
    centre = model.parameters[parameter] or model.file_values[parameter] or 1.0
    grid = np.unique(
        [0.0, 1.0, centre, *(centre * np.logspace(-DECADES, DECADES, 16 * DECADES + 1))]
    )

    def excess(value: float) -> float:
        return r0_with(model, {parameter: value}, near) - 1

    gaps = np.array([excess(value) for value in grid])
    roots = []
    for i in np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (np.abs(np.diff(gaps)) > 1e-13)):
        with suppress(ValueError):  # R0 is undefined somewhere between the two.
            roots.append(brentq(excess, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-15, disp=False))
    roots = [root for root in dict.fromkeys(roots) if root > 0 and abs(excess(root)) < 1e-8]
    return sorted(roots, key=lambda root: abs(np.log(root / centre))), gaps + 1


def critical_value(model: Model, parameter: str) -> float | None:
    """The positive value nearest the model's at which R0 = 1, within a factor of 1e8, if any."""
    r0(model)  # Without one, "no such value" would hide the cause.
    roots, _ = scan(model, names.resolve(parameter, model.parameters, "parameter"))
    return roots[0] if roots else None
