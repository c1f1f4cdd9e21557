"""The steady states of a model while nobody is infected."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import root

from ..modelling.compiled import at, per_structure, rates_without, stoichiometry
from ..modelling.model import Flow, Model, Structure
from .problem import SteadyProblem, typical_sizes, uninfected_problem
from .solving import steady_states
from .stability import eigenvalues, is_stable


@dataclass(frozen=True)
class Uninfected:
    """`settled` is the state that is stable without disease and nearest the start, if any is.

    Where there was a choice, `several` says so and `choice` says how it was made.
    """

    settled: np.ndarray | None
    others: tuple[np.ndarray, ...] = ()
    several: str = ""
    choice: str = ""
    searched_because: str = ""

    def note(self, lead: str) -> str:
        """Why `settled` was chosen, in a sentence that opens with `lead`."""
        return f"{self.several} {lead} {self.choice}" if self.choice else ""


def spontaneous_infection(model: Model) -> Flow | None:
    """A flow that fills an infected state while all of them are empty, at the model's values."""
    structure = model.structure
    if not _may_infect_spontaneously(structure):
        return None
    rates = rates_without(structure, model.infected, list(model.parameters.values()))
    gains = dict(zip(model.states, stoichiometry(structure) @ rates, strict=True))
    for flow, rate in zip(structure.flows, rates, strict=True):
        if flow.target not in model.infected or not abs(rate) > 0:
            continue
        if flow.infection or abs(gains[flow.target]) > 1e-12 * abs(rate):
            return flow
    return None


@per_structure
def _may_infect_spontaneously(structure: Structure) -> bool:
    healthy = {structure.symbols[state]: sp.S.Zero for state in structure.infected}
    return any(structure.odes[state].xreplace(healthy) != 0 for state in structure.infected)


def _shortcut(problem: SteadyProblem, near: np.ndarray | None) -> np.ndarray | None:
    """The usual cases without exact algebra: linear demography, or a small step from a known state."""
    system, parameters = problem.system, list(problem.model.parameters.values())
    state = problem.embed(np.zeros(len(system.free)))
    if not system.free:
        return state
    if system.is_linear:
        jacobian = at(system.jacobian, state, parameters)
        if not np.isfinite(jacobian).all() or not is_stable(np.linalg.eigvals(jacobian)):
            return None
        free = np.linalg.solve(jacobian, -at(system.rates, state, parameters))
    elif near is not None:

        def rates(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            state[system.positions] = values
            return at(system.rates, state, parameters), at(system.jacobian, state, parameters)

        free = root(rates, near[system.positions], jac=True).x
        residual, jacobian = rates(free)
        if not np.isfinite(jacobian).all() or not is_stable(np.linalg.eigvals(jacobian)):
            return None
        polish = np.linalg.solve(jacobian, residual)
        if not (np.abs(polish) <= 1e-7 * np.abs(free)).all():
            return None
        free = free - polish
    else:
        return None
    state[system.positions] = free
    return state if (free >= 0).all() else None


def uninfected_states(model: Model, near: np.ndarray | None = None) -> Uninfected:
    """Raises ZeroDivisionError if a rate is undefined while nobody is infected."""
    problem = uninfected_problem(model)
    if (state := _shortcut(problem, near)) is not None:
        return Uninfected(state)
    if any(e.has(sp.nan, sp.zoo) for e in problem.system.equations.values()):
        raise ZeroDivisionError
    states, searched_because = steady_states(problem, typical_sizes(model, problem.start))
    stable = [state for state in states if is_stable(eigenvalues(problem, state))]
    settled = min(stable, key=lambda state: np.abs(state - problem.start).sum(), default=None)
    others = tuple(state for state in states if state is not settled)
    several = choice = ""
    if stable and problem.exact_laws:
        several = "The disease-free states form a continuum."
        choice = (
            "the one reached from the initial state, "
            "with the infected returned to where they were infected from."
        )
    elif len(stable) > 1:
        several = "Several disease-free states are stable without disease."
        choice = "the one nearest the start."
    elif stable and others:
        several = "There are several disease-free states."
        choice = "the one that is stable without disease."
    return Uninfected(settled, others, several, choice, searched_because)
