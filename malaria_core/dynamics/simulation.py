"""Trajectories, by LSODA."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.integrate import ODEintWarning, odeint

from ..modelling.compiled import UNDEFINED, jacobian_function, right_hand_side
from ..modelling.errors import ModelError
from ..modelling.model import Model, Structure

TOLERANCE = 1e-10


def read_times(times: ArrayLike) -> np.ndarray:
    advice = "Give increasing times from 0 on, such as numpy.linspace(0, 100, 101)."
    try:
        grid = np.array(times, dtype=float)
    except (TypeError, ValueError):
        raise ModelError(f"times must be numbers. {advice}") from None
    if grid.ndim != 1 or not grid.size:
        raise ModelError(f"times must be a list of at least one time. {advice}")
    if not np.isfinite(grid).all() or grid[0] < 0 or (np.diff(grid) < 0).any():
        raise ModelError(f"times must be finite, not negative, and in order. {advice}")
    return grid


def integrate(
    structure: Structure,
    start: np.ndarray,
    parameters: Sequence[float],
    times: np.ndarray,
    tolerance: float = TOLERANCE,
    trickle: np.ndarray | None = None,
) -> tuple[np.ndarray, int]:
    """The states [time, state] from `start` at t = 0, and the number of steps that it took."""
    rates, slopes = right_hand_side(structure).function, jacobian_function(structure).function
    size, scale = len(start), min(start[start > 0], default=1.0)

    def plain(state: np.ndarray, _: float) -> ArrayLike:
        change = rates(state.tolist(), parameters)
        return change if trickle is None else trickle + change

    def clipped(state: np.ndarray, time: float) -> ArrayLike:
        return plain(np.maximum(state, 0), time)

    def jacobian(state: np.ndarray, _: float) -> np.ndarray:
        return np.array(slopes(state.tolist(), parameters), dtype=float).reshape(size, size)

    # Infection can fall by tens of orders of magnitude and come back, so the first try controls
    # relative error only. The second is for rates that are not smooth where a state empties.
    cause = ""
    for function, slope, floor in ((plain, jacobian, 1e-50), (clipped, None, 1e-14)):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ODEintWarning)
                states, report = odeint(
                    function,
                    start,
                    np.append(0.0, times),
                    Dfun=slope,
                    rtol=tolerance,
                    atol=floor * scale,
                    mxstep=200_000,
                    full_output=True,
                )
        except UNDEFINED as error:
            cause = f"a rate could not be evaluated ({error})"
            continue
        if times[-1] > 0 and (
            report["message"] != "Integration successful." or not np.isfinite(states).all()
        ):
            cause = "the solver gave up, as it does when a state grows without bound"
            continue
        negative = states.min(axis=0) < -1e-7 * np.maximum(states.max(axis=0), scale)
        if not negative.any():
            return np.maximum(states[1:], 0), int(report["nst"][-1])
        cause = f"{structure.states[negative.argmax()]} became negative"
    raise ModelError(cause)


def simulate(model: Model, times: ArrayLike) -> pd.DataFrame:
    """The trajectory from the initial state at t = 0: a row for each time, a column for each state."""
    grid = read_times(times)
    start, parameters = np.array(list(model.initial.values())), list(model.parameters.values())
    try:
        states, _ = integrate(model.structure, start, parameters, grid)
    except ModelError as cause:
        changes = ", ".join(f"{name} = {value:g}" for name, value in model.changes.items())
        circumstances = f" with {changes}" if changes else ""
        raise ModelError(
            f"{model.origin}: the simulation failed{circumstances}: {cause}. "
            "Check the values and the initial state."
        ) from None
    return pd.DataFrame(states, index=pd.Index(grid, name="t"), columns=list(model.states))
