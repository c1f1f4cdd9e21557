"""Every non-negative solution of a polynomial system, by exact elimination.

FLINT factors, takes resultants and isolates roots. This module only chooses the order: split an
equation that factors, else remove the unknown of lowest degree. No case is dropped unless signs
rule it out, so the list is complete. Limits on size, not on time, decide when to give up.
"""

from collections.abc import Callable, Container
from dataclasses import dataclass
from math import prod
from typing import Any

import flint
import mpmath
from flint import fmpq_mpoly

from ..modelling.formulas.exact_algebra import OutOfReach, factorise, one_signed, product

MAX_STEPS = 3000
MAX_TERMS = 1500
MAX_WORK = 200_000
MAX_DEGREE = 200

_mp = mpmath.mp.clone()
_mp.dps = 100
_ROUNDING = _mp.mpf("1e-70")
Point = dict[int, mpmath.mpf]


class _Effort:
    """The cases opened and the terms handled, which give up at the same point on any machine."""

    def __init__(self) -> None:
        self.steps = self.work = 0

    def spend(self, equations: list[fmpq_mpoly]) -> None:
        self.steps += 1
        self.work += sum(len(e) * len(variables_of(e)) for e in equations)
        if self.steps > MAX_STEPS:
            raise OutOfReach("there are too many cases")
        if self.work > MAX_WORK:
            raise OutOfReach("the polynomials grow too large")


def nonnegative_solutions(
    equations: list[fmpq_mpoly], nonzero: list[fmpq_mpoly], unknowns: int
) -> list[list[float]]:
    """Where all `equations` vanish and no `nonzero` does. Later unknowns are eliminated last."""
    points = _solve(equations, nonzero, list(range(unknowns)), _Effort())
    valid = (point for point in points if all(_value(p, point) for p in nonzero))
    return [
        list(row) for row in sorted({tuple(float(p[i]) for i in range(unknowns)) for p in valid})
    ]


def coefficients(polynomial: fmpq_mpoly, variable: int) -> list[fmpq_mpoly]:
    """The coefficients of 1, x, x^2, ... in one variable x."""
    found = []
    for order in range(1, int(polynomial.degrees()[variable]) + 2):
        found.append(polynomial.subs({variable: 0}))
        polynomial = polynomial.derivative(variable) / order
    return found


def variables_of(polynomial: fmpq_mpoly) -> list[int]:
    return [index for index, degree in enumerate(polynomial.degrees()) if degree > 0]


def divides(factor: fmpq_mpoly, multiples: list[fmpq_mpoly]) -> bool:
    return any((multiple % factor).is_zero() for multiple in multiples)


@dataclass(frozen=True)
class Pivot:
    """An equation that is used up to remove one variable from the `others`."""

    equation: fmpq_mpoly
    variable: int
    others: list[fmpq_mpoly]

    @property
    def degree(self) -> int:
        return self.equation.degrees()[self.variable]

    @property
    def slope(self) -> fmpq_mpoly:
        return self.equation.derivative(self.variable)

    def remove_from(self, polynomials: list[fmpq_mpoly]) -> list[fmpq_mpoly]:
        return [_eliminate(p, self.equation, self.variable) for p in polynomials]


def cheapest_pivot(
    equations: list[fmpq_mpoly], unknowns: Container[int], cost: Callable[[Pivot], tuple[int, ...]]
) -> Pivot | None:
    """The one of lowest degree, and among those of lowest `cost`. None if no unknown is left."""
    pivots = (
        Pivot(equation, variable, [other for other in equations if other is not equation])
        for equation in equations
        for variable in variables_of(equation)
        if variable in unknowns
    )
    return min(
        pivots, key=lambda p: (p.degree, *cost(p), len(p.equation), p.variable), default=None
    )


def _eliminate(polynomial: fmpq_mpoly, pivot: fmpq_mpoly, variable: int) -> fmpq_mpoly:
    degree = polynomial.degrees()[variable]
    if degree <= 0:
        return polynomial
    if pivot.degrees()[variable] == 1:
        constant, slope = coefficients(pivot, variable)
        result, *lower = reversed(coefficients(polynomial, variable))
        scale = slope
        for coefficient in lower:
            result = product(coefficient, scale) - product(result, constant)
            scale = product(scale, slope)
        return result
    # FLINT cannot be interrupted, so the cost is judged beforehand.
    remaining = len({*variables_of(polynomial), *variables_of(pivot)}) - 1
    bound = int(polynomial.total_degree() * pivot.total_degree())
    if bound > MAX_DEGREE or (bound > 8 and bound**remaining > 2 * MAX_TERMS) or remaining > 12:
        raise OutOfReach("the polynomials grow too large")
    return polynomial.resultant(pivot, variable)


def _value(polynomial: fmpq_mpoly, point: Point) -> mpmath.mpf:
    """Exactly 0 where the terms cancel to the working precision."""
    terms = [
        prod(
            (point[i] ** int(k) for i, k in enumerate(powers) if k),
            start=_mp.mpf(int(c.p)) / int(c.q),
        )
        for powers, c in polynomial.terms()
    ]
    total = _mp.fsum(terms)
    return total if abs(total) > _ROUNDING * _mp.fsum(terms, absolute=True) else _mp.zero


def _isolated_roots(polynomial: fmpq_mpoly, variable: int) -> list[mpmath.mpf]:
    by_power = [c.coeffs()[0] if len(c) else 0 for c in coefficients(polynomial, variable)]
    with flint.ctx.workprec(_mp.prec):
        roots: Any = flint.fmpq_poly(by_power).complex_roots()
        real = [root.real.mid().man_exp() for root, _ in roots if root.imag.is_zero()]
    return [_mp.ldexp(int(digits), int(power)) for digits, power in real if digits >= 0]


def _roots_at(equations: list[fmpq_mpoly], variable: int, point: Point) -> list[mpmath.mpf]:
    """The values of one more variable that extend a solution."""
    rows = []
    for equation in equations:
        row = [_value(c, point) for c in coefficients(equation, variable)]
        while row and not row[-1]:
            row.pop()
        if row:
            rows.append(row)
    if not rows:
        raise OutOfReach("the steady states may form a continuum")
    lowest = min(rows, key=len)
    try:
        roots = _mp.polyroots(lowest[::-1], maxsteps=200, extraprec=400)
    except _mp.NoConvergence:
        raise OutOfReach("a root is multiple") from None
    real = [
        root.real for root in roots if abs(root.imag) <= _ROUNDING * abs(root) and root.real >= 0
    ]
    return [r for r in real if not any(_value(e, point | {variable: r}) for e in equations)]


def _never_zero(factor: fmpq_mpoly, nonzero: list[fmpq_mpoly]) -> bool:
    has_constant = len(factor) > 0 and not any(factor.monomial(len(factor) - 1))
    return (has_constant and one_signed(factor)) or divides(factor, nonzero)


def _solve(
    equations: list[fmpq_mpoly],
    nonzero: list[fmpq_mpoly],
    unknowns: list[int],
    effort: _Effort,
) -> list[Point]:
    effort.spend(equations)
    if any(p.is_zero() for p in nonzero):
        return []
    nonzero = [p for p in nonzero if not p.is_constant() and len(p) < 200]
    choices: list[list[fmpq_mpoly]] = []
    for equation in sorted((e for e in equations if not e.is_zero()), key=len):
        if len(equation) > MAX_TERMS or equation.total_degree() > MAX_DEGREE:
            raise OutOfReach("the polynomials grow too large")
        factors = [f for f, _ in factorise(equation)[1] if not _never_zero(f, nonzero)]
        if not factors:
            return []
        if factors not in choices:
            choices.append(factors)
    if not choices:
        if unknowns:
            raise OutOfReach("the steady states may form a continuum")
        return [{}]

    equations = [prod(factors[1:], start=factors[0]) for factors in choices]
    for index, factors in enumerate(choices):
        others = equations[:index] + equations[index + 1 :]
        if len(factors) > 1:
            cases = (([*others, f], nonzero + factors[:k]) for k, f in enumerate(factors))
            return [point for case in cases for point in _solve(*case, unknowns, effort)]
        if len(factors[0]) > 1 and one_signed(factors[0]):
            each_term = [factors[0].context().term(1, powers) for powers in factors[0].monoms()]
            return _solve(others + each_term, nonzero, unknowns, effort)
    return _remove_one_unknown(equations, nonzero, unknowns, effort)


def _remove_one_unknown(
    equations: list[fmpq_mpoly],
    nonzero: list[fmpq_mpoly],
    unknowns: list[int],
    effort: _Effort,
) -> list[Point]:
    spread = [max(degrees) for degrees in zip(*(e.degrees() for e in equations), strict=True)]

    def cost(pivot: Pivot) -> tuple[int, ...]:
        return pivot.slope.total_degree(), pivot.equation.total_degree(), spread[pivot.variable]

    pivot = cheapest_pivot(equations, unknowns, cost)
    assert pivot is not None  # _solve has dealt with constant equations.
    variable = pivot.variable
    rest = [unknown for unknown in unknowns if unknown != variable]

    if pivot.degree == 1:
        constant, slope = coefficients(pivot.equation, variable)
        reduced, conditions = pivot.remove_from(pivot.others), [slope, *pivot.remove_from(nonzero)]
        points = []
        for point in _solve(reduced, conditions, rest, effort):
            divisor = _value(slope, point)
            if divisor and (root := -_value(constant, point) / divisor) >= 0:
                points.append(point | {variable: root})
        if not slope.is_constant():
            points += _solve([*pivot.others, slope, constant], nonzero, unknowns, effort)
        return points

    alone = variables_of(pivot.equation) == [variable]
    roots = _isolated_roots(pivot.equation, variable) if alone else None
    if roots == []:
        return []
    involved = [e for e in equations if e.degrees()[variable] > 0]
    conditions = [p for p in nonzero if p.degrees()[variable] <= 0]
    return [
        point | {variable: root}
        for point in _solve(pivot.remove_from(pivot.others), conditions, rest, effort)
        for root in (
            roots if roots and len(involved) == 1 else _roots_at(involved, variable, point)
        )
    ]
