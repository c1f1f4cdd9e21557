"""The disease-free state at which R0 is taken."""

from dataclasses import dataclass

import numpy as np
import sympy as sp

from ..modelling.errors import ModelError
from ..modelling.formulas.exact_algebra import factored, is_zero
from ..modelling.formulas.time_budget import within_budget
from ..modelling.model import Model, start_symbol
from ..steady.problem import (
    SteadyProblem,
    Subsystem,
    conserved_totals,
    uninfected_problem,
)
from ..steady.uninfected import spontaneous_infection, uninfected_states


@dataclass(frozen=True)
class DiseaseFree:
    """`start` is the start without its infection, if the population is closed and drifts from it."""

    state: np.ndarray
    note: str
    start: np.ndarray | None = None


def no_r0(model: Model, cause: str, remedy: str = "Check the flows.") -> ModelError:
    return model.fault("R0 is undefined", cause, remedy)


def refuse_imports(model: Model) -> None:
    if flow := spontaneous_infection(model):
        raise no_r0(
            model,
            f"the flow {flow} infects when nobody is infected, so there is no disease-free state",
            "If that is not meant, add the state that drives it to 'infected'.",
        )


def find_disease_free(model: Model, near: np.ndarray | None = None) -> DiseaseFree:
    """`near` is the disease-free state of a model close by, which saves exact algebra."""
    model.require_constant_rates("a disease-free state or a formula for R0")
    refuse_imports(model)
    try:
        found = uninfected_states(model, near)
    except ZeroDivisionError:
        raise no_r0(model, "a rate divides by zero when nobody is infected") from None
    if found.settled is None:
        raise no_r0(
            model,
            "without disease the population does not settle to a steady state",
            "Check that births are balanced by deaths.",
        )
    return DiseaseFree(found.settled, found.note("R0 uses"), found.drifts_from)


def disease_free_or_none(model: Model) -> np.ndarray | None:
    """A guess for models close by, some of which may have an R0 even if this one has not."""
    try:
        return find_disease_free(model).state
    except ModelError:
        return None


def _closed_forms(problem: SteadyProblem) -> list[dict[sp.Symbol, sp.Expr]]:
    system: Subsystem = problem.system
    equations = [e for e in system.equations.values() if e != 0] + conserved_totals(
        problem, returned=True
    )
    if not system.free:
        return [{}]
    if system.is_linear:
        # SymPy's linsolve takes greatest common divisors that no time budget can interrupt.
        matrix, constants = sp.linear_eq_to_matrix(
            [sp.expand(e) for e in equations], system.symbols
        )
        reduced, pivots = matrix.row_join(constants).rref(is_zero, factored, normalize_last=False)
        is_unique = pivots == tuple(range(len(system.symbols)))
        return (
            [dict(zip(system.symbols, map(factored, reduced[:, -1]), strict=False))]
            if is_unique
            else []
        )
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
    except (NotImplementedError, ArithmeticError):
        return []


def disease_free_state(model: Model) -> dict[str, sp.Expr]:
    """State -> its disease-free value in symbols, or as a number where no closed form is found.

    Of several such states this is the one that is stable without disease.
    """
    numbers = dict(zip(model.states, find_disease_free(model).state.tolist(), strict=True))
    fixed = dict.fromkeys(model.infected, sp.S.Zero)

    def matching_form() -> dict[str, sp.Expr] | None:
        for generic in (True, False):
            problem = uninfected_problem(model, generic=generic)
            counters = {state: start_symbol(state) for state in problem.system.counters}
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
