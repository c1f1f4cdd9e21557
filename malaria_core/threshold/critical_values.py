"""The values of one parameter at which R0 = 1."""

from contextlib import suppress
from functools import cache
from itertools import pairwise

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


def _nearest_seasonal(model: Model, parameter: str) -> float | None:
    """Each R0 is costly, so the search goes outwards, in growing steps, and stops at the first root."""
    centre = model.parameters[parameter] or model.file_values[parameter] or 1.0
    reaches = np.append(np.arange(0, 2, 0.2), np.geomspace(2, DECADES * np.log(10), 10))

    @cache
    def excess(value: float) -> float:
        return r0_with(model, {parameter: value}, None) - 1

    def exact_excess(value: float) -> float:
        return r0(model.with_numbers({parameter: value})) - 1

    sides = [1, -1]
    for near, far in pairwise(reaches):
        roots = []
        for side in list(sides):
            inner, outer = centre * np.exp(side * near), centre * np.exp(side * far)
            if np.isnan(excess(outer)):  # An amplitude or a share may have passed 1.
                sides.remove(side)
                outer = 1.0 if min(inner, outer) < 1 < max(inner, outer) else inner
            if excess(inner) * excess(outer) <= 0:
                with suppress(ValueError):
                    roots.append(brentq(exact_excess, inner, outer, xtol=1e-300, rtol=1e-9))
        if roots:
            return min(roots, key=lambda root: abs(np.log(root / centre)))
    return None


def critical_value(model: Model, parameter: str) -> float | None:
    """The positive value nearest the model's at which R0 = 1, within a factor of 1e8, if any."""
    r0(model)  # Without one, "no such value" would hide the cause.
    parameter = names.resolve(parameter, model.parameters, "parameter")
    if model.structure.is_timed:
        return _nearest_seasonal(model, parameter)
    roots, _ = scan(model, parameter)
    return roots[0] if roots else None
