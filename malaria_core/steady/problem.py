"""The equations that a steady state must satisfy, with or without infection."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq, fmpq_mat, fmpq_mpoly, fmpq_mpoly_ctx
from sympy.codegen.cfunctions import expm1

from ..modelling.compiled import Compiled, compile_array, derivatives
from ..modelling.formulas.exact_algebra import as_ratio, exact, ring
from ..modelling.formulas.parsing import terms
from ..modelling.model import Model, Structure, start_symbol


def _without_cancellation(expression: sp.Expr) -> sp.Expr:
    """Keeps 1 - exp(-x) in one piece, since its two halves cancel where infection is rare."""
    powers = expression.atoms(sp.exp)
    return expression.xreplace(
        {s * (power - 1): s * expm1(power.exp) for power in powers for s in (1, -1)}
    )


@dataclass(frozen=True, eq=False)
class Subsystem:
    """Equations for the `free` states. Counters are states that fill but affect nothing."""

    structure: Structure
    equations: Mapping[str, sp.Expr]
    counters: tuple[str, ...]

    @cached_property
    def free(self) -> tuple[str, ...]:
        return tuple(self.equations)

    @cached_property
    def positions(self) -> list[int]:
        return self.structure.positions(self.free)

    @cached_property
    def symbols(self) -> list[sp.Symbol]:
        return [self.structure.symbols[state] for state in self.free]

    @cached_property
    def terms(self) -> list[tuple[Any, ...]]:
        """(equation, coefficient, the part that holds states) for every summand."""
        return [
            (row, *term.as_independent(*self.symbols, as_Add=False))
            for row, equation in enumerate(self.equations.values())
            for term in terms(_without_cancellation(equation))
            if term != 0
        ]

    @cached_property
    def shapes(self) -> list[sp.Expr]:
        """The distinct parts that hold states, the nonlinear ones first."""
        distinct = dict.fromkeys(shape for _, _, shape in self.terms)
        return sorted(distinct, key=lambda shape: (shape == 1, shape.is_Symbol))

    @cached_property
    def is_linear(self) -> bool:
        return all(shape.is_Symbol or shape == 1 for shape in self.shapes)

    @cached_property
    def rates(self) -> Compiled:
        return compile_array(self.structure, self.equations.values())

    @cached_property
    def term_rates(self) -> Compiled:
        return compile_array(self.structure, [factor * shape for _, factor, shape in self.terms])

    @cached_property
    def jacobian(self) -> Compiled:
        matrix = derivatives(self.structure, self.equations.values(), self.free)
        return compile_array(self.structure, matrix)


@lru_cache(maxsize=256)
def _subsystem(structure: Structure, zeros: tuple[str, ...]) -> Subsystem:
    gone = {structure.symbols[name]: sp.S.Zero for name in zeros}
    equations = {s: e.xreplace(gone) for s, e in structure.odes.items() if s not in zeros}
    # Judged on the whole model, so that a state is a counter with and without infection alike.
    no_rates = {
        structure.symbols[name]: sp.S.Zero for name in zeros if name in structure.parameters
    }
    needed = set(structure.infected)
    while True:
        used = {
            s.name
            for state in needed
            for s in structure.odes[state].xreplace(no_rates).free_symbols
        }
        used |= {s for s, e in equations.items() if e.has(structure.symbols[s])}
        if not (more := (used & set(structure.states)) - needed):
            break
        needed |= more
    counters = tuple(state for state in equations if state not in needed)
    return Subsystem(structure, {s: e for s, e in equations.items() if s in needed}, counters)


def subsystem(model: Model, *, infection: bool, generic: bool = False) -> Subsystem:
    """`generic` keeps the parameters that happen to be 0."""
    zeros = tuple(name for name, value in model.parameters.items() if value == 0 and not generic)
    return _subsystem(model.structure, zeros + (() if infection else model.infected))


def parameter_leaves(model: Model, space: fmpq_mpoly_ctx) -> dict[sp.Expr, fmpq_mpoly]:
    symbols = model.structure.symbols
    return {symbols[name]: space.constant(exact(value)) for name, value in model.parameters.items()}


def coefficient_matrix(model: Model, system: Subsystem) -> fmpq_mat:
    """The exact matrix C with right-hand side = C · shapes."""
    space = ring(1)
    leaves = parameter_leaves(model, space)
    column = {shape: index for index, shape in enumerate(system.shapes)}
    matrix = fmpq_mat(len(system.free), len(column))
    for row, factor, shape in system.terms:
        top, bottom = as_ratio(factor, leaves, space)
        matrix[row, column[shape]] += top(0) / bottom(0)
    return matrix


def conservation_laws(coefficients: fmpq_mat) -> list[list[fmpq]]:
    """A basis of the weights w for which w · x never changes."""
    size = coefficients.nrows()
    if coefficients.ncols() == 0:
        return [[fmpq(int(i == j)) for j in range(size)] for i in range(size)]
    basis, dimension = coefficients.transpose().numer_denom()[0].nullspace()
    laws = [[fmpq(basis[row, column]) for row in range(size)] for column in range(dimension)]
    return [[weight / max(law, key=abs) for weight in law] for law in laws]


@dataclass(frozen=True)
class SteadyProblem:
    """A subsystem at one set of values. The `start` fixes whatever is conserved."""

    model: Model
    system: Subsystem
    start: np.ndarray

    @cached_property
    def coefficients(self) -> fmpq_mat:
        return coefficient_matrix(self.model, self.system)

    @cached_property
    def exact_laws(self) -> list[list[fmpq]]:
        return conservation_laws(self.coefficients)

    @cached_property
    def laws(self) -> np.ndarray:
        weights = [[float(weight) for weight in law] for law in self.exact_laws]
        return np.array(weights).reshape(len(weights), len(self.system.free))

    def embed(self, free_values: np.ndarray | list[float]) -> np.ndarray:
        """The whole state, with the counters as they start."""
        state = np.where(np.isin(self.model.states, self.system.counters), self.start, 0.0)
        state[self.system.positions] = free_values
        return state


def typical_sizes(model: Model, *states: np.ndarray) -> np.ndarray:
    """For each state, the size of its population in the first of `states` where that is positive."""
    sizes = np.ones(len(model.states))
    for group in map(model.structure.positions, model.structure.populations):
        totals = (state[group][np.isfinite(state[group])].sum() for state in states)
        sizes[group] = next((total for total in totals if total > 0), 1.0)
    return sizes


def whole_problem(model: Model) -> SteadyProblem:
    return SteadyProblem(
        model, subsystem(model, infection=True), np.array(list(model.initial.values()))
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


def uninfected_problem(model: Model, *, generic: bool = False) -> SteadyProblem:
    start = np.array(_returned(model.structure, list(model.initial.values())), dtype=float)
    return SteadyProblem(model, subsystem(model, infection=False, generic=generic), start)


def conserved_totals(problem: SteadyProblem, *, returned: bool) -> list[sp.Expr]:
    """The conservation laws as expressions that vanish, in the initial values X_0."""
    structure = problem.system.structure
    start = [start_symbol(state) for state in structure.states]
    start = _returned(structure, start) if returned else start
    gaps = [
        x - start[i] for x, i in zip(problem.system.symbols, problem.system.positions, strict=True)
    ]
    return [
        sp.Add(*(sp.Rational(int(w.p), int(w.q)) * gap for w, gap in zip(law, gaps, strict=True)))
        for law in problem.exact_laws
    ]
