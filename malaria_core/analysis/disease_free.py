"""The disease-free state at which R0 is taken."""

from dataclasses import dataclass

import numpy as np
import sympy as sp
from scipy.optimize import root

from ..modelling.compiled import at, flow_rates
from ..modelling.errors import ModelError
from ..modelling.model import Model, Structure, state_symbol
from .budget import within_budget
from .rational import factored
from .steady_states import eigenvalues, is_stable, steady_states, typical_sizes
from .subsystem import SteadyProblem, Subsystem, subsystem


@dataclass(frozen=True)
class DiseaseFree:
    state: np.ndarray
    others: tuple[np.ndarray, ...] = ()
    note: str = ""
    searched_because: str = ""


def undefined(model: Model, cause: str, remedy: str = "Check the flows.") -> ModelError:
    """The error for an R0 that does not exist, naming the values most likely at fault."""
    changed = [name for name in model.changes if name in model.parameters]
    zeros = [name for name in changed or model.parameters if model.parameters[name] == 0]
    suspects = ", ".join(f"{name} = {model.parameters[name]:g}" for name in zeros or changed)
    if zeros:
        remedy = f"Give {' or '.join(zeros)} a positive value." + (
            "" if changed else f" Or: {remedy}"
        )
    elif changed:
        remedy = "Choose other values."
    return ModelError(
        f"{model.origin}: R0 is undefined{' with ' * bool(suspects)}{suspects}: {cause}. {remedy}"
    )


def _home(structure: Structure, infected: str) -> str | None:
    """The uninfected state from which this one's members were infected."""
    trail = [infected]
    for state in trail:
        for flow in structure.flows:
            if flow.target == state and flow.source and flow.source not in trail:
                if flow.source not in structure.infected:
                    return flow.source
                trail.append(flow.source)
    return None


def _returned(structure: Structure, start: list) -> list:
    state = dict(zip(structure.states, start, strict=True))
    for name in structure.infected:
        if home := _home(structure, name):
            state[home] += state[name]
        state[name] = 0
    return list(state.values())


def disease_free_problem(model: Model, *, generic: bool = False) -> SteadyProblem:
    start = np.array(_returned(model.structure, list(model.initial.values())), dtype=float)
    return SteadyProblem(model, subsystem(model, infection=False, generic=generic), start)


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


def find_disease_free(model: Model, near: np.ndarray | None = None) -> DiseaseFree:
    problem = disease_free_problem(model)
    if (state := _shortcut(problem, near)) is not None:
        return DiseaseFree(state)
    try:
        if any(e.has(sp.nan, sp.zoo) for e in problem.system.equations.values()):
            raise ZeroDivisionError
        states, searched_because = steady_states(problem, typical_sizes(model, problem.start))
    except ZeroDivisionError:
        raise undefined(model, "a rate divides by zero when nobody is infected") from None
    stable = [state for state in states if is_stable(eigenvalues(problem, state))]
    if not stable:
        raise undefined(
            model,
            "without disease the population does not settle to a steady state",
            "Check that births are balanced by deaths.",
        )
    chosen = min(stable, key=lambda state: np.abs(state - problem.start).sum())
    note = ""
    if len(stable) > 1:
        note = "Several disease-free states are stable without disease. R0 uses the one nearest the start."
    elif len(states) > 1:
        note = (
            "There are several disease-free states. R0 uses the one that is stable without disease."
        )
    if problem.exact_laws:
        note = (
            "The disease-free states form a continuum. R0 uses the one reached from the initial "
            "state, with the infected returned to where they were infected from."
        )
    parameters = list(model.parameters.values())
    others = [
        state
        for state in states
        if state is not chosen
        and np.isfinite(at(flow_rates(model.structure), state, parameters)).all()
    ]
    return DiseaseFree(chosen, tuple(others), note, searched_because)


def conserved_totals(problem: SteadyProblem, *, returned: bool) -> list[sp.Expr]:
    """The conservation laws as expressions that vanish, in the initial values X_0."""
    structure = problem.system.structure
    start = [state_symbol(f"{state}_0") for state in structure.states]
    start = _returned(structure, start) if returned else start
    gaps = [
        x - start[i] for x, i in zip(problem.system.symbols, problem.system.positions, strict=True)
    ]
    return [
        sp.Add(*(sp.Rational(int(w.p), int(w.q)) * gap for w, gap in zip(law, gaps, strict=True)))
        for law in problem.exact_laws
    ]


def _closed_forms(problem: SteadyProblem) -> list[dict[sp.Symbol, sp.Expr]]:
    system: Subsystem = problem.system
    equations = [e for e in system.equations.values() if e != 0] + conserved_totals(
        problem, returned=True
    )
    if not system.free:
        return [{}]
    if system.is_linear:
        rows = sp.linsolve(equations, system.symbols)
        return [dict(zip(system.symbols, map(factored, row), strict=True)) for row in rows]
    try:
        return sp.solve(
            equations,
            system.symbols,
            dict=True,
            check=False,
            simplify=False,
            cubics=False,
            quartics=False,
        )
    except NotImplementedError:
        return []


def disease_free_state(model: Model) -> dict[str, sp.Expr]:
    """State -> its disease-free value in symbols, or as a number where no closed form is found.

    Of several such states this is the one that is stable without disease.
    """
    numbers = dict(zip(model.states, find_disease_free(model).state.tolist(), strict=True))
    fixed = dict.fromkeys(model.infected, sp.S.Zero)

    def matching_form() -> dict[str, sp.Expr] | None:
        for generic in (True, False):
            problem = disease_free_problem(model, generic=generic)
            counters = {state: state_symbol(f"{state}_0") for state in problem.system.counters}
            for solution in _closed_forms(problem):
                form = fixed | counters | {symbol.name: value for symbol, value in solution.items()}
                if len(form) < len(numbers) or any(
                    e.has(*problem.system.symbols) for e in form.values()
                ):
                    continue
                if all(
                    np.isclose(model.evaluate(form[s]), numbers[s], 1e-8, 0)
                    for s in problem.system.free
                ):
                    return {state: form[state] for state in model.states}
        return None

    return within_budget(matching_form, 1.0) or {
        state: sp.Float(value) if value else sp.S.Zero for state, value in numbers.items()
    }
