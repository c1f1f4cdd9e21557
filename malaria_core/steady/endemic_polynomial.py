"""The endemic equilibrium reduced to one polynomial, with the parameters as symbols."""

from math import prod

import sympy as sp
from flint import fmpq_mpoly

from ..modelling import names
from ..modelling.errors import ModelError
from ..modelling.formulas.exact_algebra import (
    OutOfReach,
    as_ratio,
    factorise,
    generators,
    one_signed,
    product_of_factors,
    ring,
)
from ..modelling.formulas.time_budget import within_budget
from ..modelling.model import Model
from .elimination import Pivot, cheapest_pivot, coefficients, divides, variables_of
from .problem import SteadyProblem, conserved_totals, subsystem, whole_problem


def _reduce(equations: list[fmpq_mpoly], unknowns: set[int], kept: int) -> fmpq_mpoly:
    divisors: list[fmpq_mpoly] = []

    def essential(equation: fmpq_mpoly) -> fmpq_mpoly:
        """Without the factors that cannot vanish where every state is positive."""
        factors = [
            factor
            for factor, _ in factorise(equation)[1]
            if unknowns & set(variables_of(factor))
            and not one_signed(factor)
            and not divides(factor, divisors)
        ]
        if not factors:
            raise OutOfReach("no steady state has every state positive")
        return prod(factors[1:], start=factors[0])

    def cost(pivot: Pivot) -> tuple[int, ...]:
        return not one_signed(pivot.slope), len(unknowns & set(variables_of(pivot.slope)))

    def without_zeros(polynomials: list[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return [polynomial for polynomial in polynomials if not polynomial.is_zero()]

    equations = [essential(equation) for equation in without_zeros(equations)]
    while pivot := cheapest_pivot(equations, unknowns - {kept}, cost):
        if pivot.degree == 1:
            divisors = without_zeros([*pivot.remove_from(divisors), pivot.slope])
        equations = [essential(e) for e in without_zeros(pivot.remove_from(pivot.others))]
    if len(equations) != 1 and not (equations and all(e == equations[0] for e in equations)):
        raise OutOfReach("the equations do not reduce to one")
    return equations[0]


def endemic_polynomial(model: Model, unknown: str) -> sp.Poly:
    """The polynomial that `unknown` satisfies at any equilibrium where every state is positive.

    The unknown is a state, or a definition such as a force of infection. Factors that cannot
    vanish there are removed, and the leading coefficient is made positive at the model's values.
    """
    structure, symbols = model.structure, model.symbols
    problem = SteadyProblem(
        model, subsystem(model, infection=True, generic=True), whole_problem(model).start
    )
    varying = [
        name
        for name in structure.definitions
        if structure.expand(symbols[name]).has(*problem.system.symbols)
    ]
    unknown = names.resolve(unknown, [*problem.system.free, *varying], "state or definition")
    unknowns = [symbols[name] for name in (*problem.system.free, *varying)]
    constants = {
        symbols[n]: structure.expand(symbols[n]) for n in structure.definitions if n not in varying
    }
    # One equation of each population gives way to their sum, in which the transfers cancel.
    expressions = []
    for population in structure.populations:
        rates = [structure.equations[state] for state in population if state in problem.system.free]
        expressions += [sp.Add(*rates), *rates[1:]]
    expressions += [symbols[name] - structure.definitions[name] for name in varying]
    expressions = [e.xreplace(constants) for e in expressions] + conserved_totals(
        problem, returned=False
    )
    variables = unknowns + [g for g in generators(expressions) if g not in unknowns]

    def derive() -> sp.Poly:
        if any(g.has(*unknowns) for g in variables[len(unknowns) :]):
            raise OutOfReach("a rate is not a ratio of polynomials")
        space = ring(len(variables))
        leaves = dict(zip(variables, space.gens(), strict=True))
        kept = unknowns.index(symbols[unknown])
        result = _reduce(
            [as_ratio(e, leaves, space)[0] for e in expressions], set(range(len(unknowns))), kept
        )
        highest_first = [
            product_of_factors(c, variables) for c in reversed(coefficients(result, kept))
        ]
        sign = -1 if model.evaluate(highest_first[0]) < 0 else 1
        return sp.Poly.from_list(
            [sign * c for c in highest_first], symbols[unknown], domain=sp.EXRAW
        )

    try:
        if (polynomial := within_budget(derive, 3.0)) is None:
            raise OutOfReach("the algebra ran past its time budget")
    except OutOfReach as reason:
        raise ModelError(
            f"No endemic polynomial in symbols: {reason}. find_equilibria gives the numbers."
        ) from None
    return polynomial
