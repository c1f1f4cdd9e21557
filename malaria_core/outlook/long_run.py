"""Where the initial state ends up, found by following it."""

from dataclasses import dataclass

import numpy as np

from ..dynamics.prevalence import prevalence
from ..dynamics.simulation import integrate
from ..modelling.errors import ModelError
from ..modelling.model import Model
from ..steady.equilibria import Equilibria, find_equilibria
from ..steady.numerical_solver import closure
from ..steady.problem import typical_sizes, whole_problem

_MAX_STEPS = 40_000


@dataclass(frozen=True)
class LongRun:
    """`outcome` is "dies out", "persists" or "does not settle".

    `prevalence` is the infected share of the hosts; if they do not settle, its late average.
    """

    outcome: str
    prevalence: float

    def __repr__(self) -> str:
        if self.outcome == "dies out":
            return "infection dies out"
        average = "" if self.outcome == "persists" else " on average"
        return f"infection {self.outcome}, with {100 * self.prevalence:.3g}% of hosts infected{average}"


def long_run(model: Model, equilibria: Equilibria | None = None) -> LongRun:
    """Follows the trajectory over ever longer spans until it is at a stable equilibrium."""
    equilibria = find_equilibria(model) if equilibria is None else equilibria
    problem, parameters = whole_problem(model), list(model.parameters.values())
    free, state = problem.system.positions, problem.start
    points = [np.array(list(point.state.values())) for point in equilibria]
    sizes = typical_sizes(model, *points[:1], state)
    infected = np.isin(model.states, model.infected)
    # In exact arithmetic infection never reaches 0. A trickle keeps it from underflowing.
    reached = problem.embed(closure(problem, state[free] > 0)) > 0
    if not (reached & infected).any():
        return LongRun("dies out", 0.0)
    decay = np.abs(np.concatenate([[], *(point.eigenvalues.real for point in equilibria)]))
    decay = decay[decay > 1e-12 * np.nanmax(decay, initial=0)]
    fastest, slowest = (decay.max(), decay.min()) if len(decay) else (1.0, 1e-3)
    trickle = 1e-35 * fastest * sizes * (reached & infected)

    def arrival(stable_only: bool) -> LongRun | None:
        for point, values in zip(equilibria, points, strict=True):
            close = np.abs(state - values) <= 1e-3 * values + 1e-14 * sizes
            if close[free].all() and (point.stable or not stable_only):
                return LongRun(
                    "persists" if point.endemic else "dies out",
                    float(prevalence(model, point.state)),
                )
        return None

    span, steps, average = 100 / fastest, 0, np.nan
    while steps < _MAX_STEPS / 4 and span < 1e5 / slowest:
        try:
            path, taken = integrate(
                model.structure, state, parameters, np.linspace(0, span, 401), 1e-6, trickle
            )
        except ModelError:
            return LongRun("does not settle", average)
        state, steps, span = path[-1], steps + taken, 4 * span
        if found := arrival(stable_only=True):
            return found
        average = float(
            prevalence(model, dict(zip(model.states, path[200:].T, strict=True))).mean()
        )
    late = path[200:, infected]
    fading = (
        not any(point.endemic for point in equilibria) and (np.diff(late.sum(axis=1)) < 0).all()
    )
    can_rest = bool(equilibria) and equilibria[0].stable is not False
    if (late < 1e-14 * sizes[infected]).all() or (fading and can_rest):
        return LongRun("dies out", 0.0)
    return arrival(stable_only=False) or LongRun("does not settle", average)
