"""Steady states by numerical search, for rates that exact elimination cannot take.

On each face of the orthant the unknowns are log x and the equations log(gains / losses) = 0.
That treats states of any size alike, and leaves no root at zero infection for a solver to
drift towards when R0 is close to 1.
"""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy.optimize import leastsq

from ..modelling.compiled import at
from .problem import SteadyProblem

STARTS = 60
MAX_FACES = 128
_TINY = 1e-300
Residual = Callable[[np.ndarray], np.ndarray]


class Balance:
    """The steady-state equations where just the free states in `face` are positive."""

    def __init__(self, problem: SteadyProblem, face: np.ndarray) -> None:
        system = problem.system
        self.problem, self.face = problem, face
        self.positions = np.array(system.positions, dtype=int)[face]
        rows = np.array([row for row, _, _ in system.terms], dtype=int)
        self._belongs = (np.flatnonzero(face)[:, None] == rows).astype(float)
        self._empty = problem.embed(np.zeros(len(face)))
        self._totals = problem.laws @ problem.start[system.positions]

    def state(self, logs: np.ndarray) -> np.ndarray:
        state = self._empty.copy()
        state[self.positions] = np.exp(np.clip(logs, -200, 200))
        return state

    def gains_and_losses(
        self, state: np.ndarray, parameters: Sequence[float]
    ) -> tuple[np.ndarray, np.ndarray]:
        rates = at(self.problem.system.term_rates, state, parameters)
        return self._belongs @ np.maximum(rates, 0), self._belongs @ np.maximum(-rates, 0)

    def residual(self, logs: np.ndarray, parameters: Sequence[float]) -> np.ndarray:
        state = self.state(logs)
        gains, losses = self.gains_and_losses(state, parameters)
        residual = np.log(gains + _TINY) - np.log(losses + _TINY)
        if len(self._totals):
            laws, free = self.problem.laws, state[self.problem.system.positions]
            above = np.maximum(laws, 0) @ free + np.maximum(-self._totals, 0)
            below = np.maximum(-laws, 0) @ free + np.maximum(self._totals, 0)
            residual = np.append(residual, np.log(above + _TINY) - np.log(below + _TINY))
        return residual if np.isfinite(residual).all() else np.full(len(residual), 1e3)


def slopes(residual: Residual, point: np.ndarray) -> np.ndarray:
    steps = 1e-5 * np.eye(len(point))
    return np.array([residual(point + h) - residual(point - h) for h in steps]).T / 2e-5


def solve_near(residual: Residual, guess: np.ndarray) -> np.ndarray | None:
    # MINPACK scales its steps by the unknowns, which fails for a logarithm near 0.
    shift = guess - 10
    with np.errstate(all="ignore"):
        found, _, report, _, _ = leastsq(
            lambda shifted: residual(shifted + shift),
            guess - shift,
            full_output=True,
            xtol=1e-14,
            ftol=1e-8,
            factor=0.5,
            diag=np.ones(len(guess)),
            maxfev=60 * (len(guess) + 1),
        )
    return found + shift if np.abs(report["fvec"]).max() < 1e-11 else None


def closure(problem: SteadyProblem, face: np.ndarray) -> np.ndarray:
    """The face together with every state that it feeds."""
    parameters = list(problem.model.parameters.values())
    sample = np.random.default_rng(0).uniform(0.1, 0.2, len(face))
    while True:
        rates = at(problem.system.rates, problem.embed(sample * face), parameters)
        grown = face | (np.abs(rates) > 0)
        if (grown == face).all():
            return face
        face = grown


def _faces(problem: SteadyProblem) -> list[np.ndarray]:
    size = len(problem.system.free)
    found = [np.ones(size, dtype=bool), closure(problem, np.zeros(size, dtype=bool))]
    seen = {face.tobytes(): face for face in found}
    for face in found:
        for extra in np.eye(size, dtype=bool)[~face]:
            larger = closure(problem, face | extra)
            if larger.tobytes() not in seen and len(seen) < MAX_FACES:
                seen[larger.tobytes()] = larger
                found.append(larger)
    return list(seen.values())


def _guesses(balance: Balance, typical: np.ndarray, count: int) -> Iterator[np.ndarray]:
    model, random = balance.problem.model, np.random.default_rng(0)
    infected = np.isin(model.states, model.infected)[balance.positions]
    centre = np.log(typical[balance.positions])
    for index, prevalence in enumerate(np.linspace(0, 1, count) ** 2 * -36):
        spread = (0.3, 1.5, 4.0)[index % 3]
        yield centre + prevalence * infected + random.normal(0, spread, len(centre))


def _is_isolated_root(residual: Residual, point: np.ndarray) -> bool:
    """Whether Newton's next step is negligible, which it is not at a root that only seems one."""
    smallest = np.linalg.svd(slopes(residual, point), compute_uv=False)[-1]
    return bool(max(np.abs(residual(point)).max(), 1e-15) < 1e-6 * smallest)


def search(
    problem: SteadyProblem, typical: np.ndarray, required: Sequence[str]
) -> list[np.ndarray]:
    """Verified steady states in which one of the `required` states, if any, is positive."""
    parameters = list(problem.model.parameters.values())
    wanted = np.isin(problem.system.free, required)
    faces = [face for face in _faces(problem) if not required or (face & wanted).any()]
    found = []
    for face in faces:
        balance = Balance(problem, face)

        def residual(logs: np.ndarray, balance: Balance = balance) -> np.ndarray:
            return balance.residual(logs, parameters)

        if not face.any():
            found.append(balance.state(np.empty(0)))
            continue
        roots: list[np.ndarray] = []
        for guess in _guesses(
            balance, typical, STARTS if face.all() else max(4, STARTS // len(faces))
        ):
            gains, losses = balance.gains_and_losses(balance.state(guess), parameters)
            if ((gains > 0) != (losses > 0)).any():
                continue
            root = solve_near(residual, guess)
            is_new = root is not None and not any(np.allclose(root, r, 0, 1e-5) for r in roots)
            if root is not None and is_new and _is_isolated_root(residual, root):
                roots.append(root)
        found += [balance.state(root) for root in roots]
    return found
