"""SymPy expressions as ratios of FLINT polynomials, on which exact algebra is fast."""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction
from functools import cache, lru_cache

import sympy as sp
from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from .limits import MAX_EXPONENT

MAX_TERMS = 20_000
Ratio = tuple[fmpq_mpoly, fmpq_mpoly]


class OutOfReach(Exception):
    """Exact algebra does not apply, or would take too long. The message says which."""


@lru_cache(maxsize=4096)
def exact(value: float) -> fmpq:
    """The fraction that a person meant by this float: 1/15, or the decimal as typed."""
    simple = Fraction(value).limit_denominator(10**7)
    # A value that is worked out from others, as 0.1 + 0.2 is, can be off in its last bit.
    is_meant = abs(float(simple) - value) <= math.ulp(value)
    return fmpq(*(simple if is_meant else Fraction(repr(value))).as_integer_ratio())


def ring(size: int) -> fmpq_mpoly_ctx:
    return fmpq_mpoly_ctx.get(("x", max(size, 1)), "deglex")


def _within_reach(*polynomials: fmpq_mpoly, limit: int = MAX_TERMS) -> None:
    """FLINT cannot be interrupted, so the size of its work is bounded before each call."""
    if max(map(len, polynomials)) > limit:
        raise OutOfReach("the polynomials grow too large")


def _shared_factor(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    _within_reach(left, right, limit=5 * MAX_TERMS)
    return left.gcd(right)


def factorise(polynomial: fmpq_mpoly) -> tuple[fmpq, list[tuple[fmpq_mpoly, int]]]:
    _within_reach(polynomial)
    return polynomial.factor()


def _lowest_terms(top: fmpq_mpoly, bottom: fmpq_mpoly) -> Ratio:
    shared = _shared_factor(top, bottom)
    return top / shared, bottom / shared


def add(left: Ratio, right: Ratio) -> Ratio:
    if left[1] == right[1]:
        return left[0] + right[0], left[1]
    shared = _shared_factor(left[1], right[1])
    to_left, to_right = right[1] / shared, left[1] / shared
    return product(left[0], to_left) + product(right[0], to_right), product(left[1], to_left)


def product(left: fmpq_mpoly, right: fmpq_mpoly) -> fmpq_mpoly:
    _within_reach(left, right)
    if len(left) * len(right) > 25 * MAX_TERMS:
        raise OutOfReach("the polynomials grow too large")
    return left * right


def as_ratio(
    expression: sp.Expr, leaves: Mapping[sp.Expr, fmpq_mpoly], space: fmpq_mpoly_ctx
) -> Ratio:
    """Numerator and denominator, where `leaves` gives each symbol's variable or value."""
    one = space.constant(1)

    def number(part: sp.Expr) -> float:
        if not all(leaves[symbol].is_constant() for symbol in part.free_symbols):
            raise OutOfReach("a rate is not a ratio of polynomials")
        zeros = [0] * space.nvars()
        try:
            value = float(
                part.xreplace({s: sp.Float(float(leaves[s](*zeros))) for s in part.free_symbols})
            )
        except (TypeError, OverflowError):
            value = math.nan
        if not math.isfinite(value):
            raise ZeroDivisionError
        return value

    @cache
    def convert(part: sp.Expr) -> Ratio:
        if part in leaves:
            return leaves[part], one
        if part.is_Rational:
            return space.constant(fmpq(part.p, part.q)), one
        if part.is_Add:
            total = (space.constant(0), one)
            for term in part.args:
                total = add(total, convert(term))
            return _lowest_terms(*total)
        if part.is_Mul:
            top, bottom = one, one
            for above, below in map(convert, part.args):
                above, bottom = _lowest_terms(above, bottom)
                top, below = _lowest_terms(top, below)
                top, bottom = product(top, above), product(bottom, below)
            return top, bottom
        if part.is_Pow:
            power = float(part.exp) if part.exp.is_Integer else number(part.exp)
            if power.is_integer() and abs(power) <= MAX_EXPONENT:
                above, below = convert(part.base)[:: 1 if power > 0 else -1]
                if below.is_zero():
                    raise ZeroDivisionError
                top, bottom = one, one
                for _ in range(int(abs(power))):
                    top, bottom = product(top, above), product(bottom, below)
                return top, bottom
        return space.constant(exact(number(part))), one

    return convert(expression)


def generators(expressions: Iterable[sp.Expr]) -> list[sp.Expr]:
    """The symbols and the non-rational parts, such as exp(-g n), in a fixed order."""
    found: set[sp.Expr] = set()

    def visit(part: sp.Expr) -> None:
        if part.is_Add or part.is_Mul or (part.is_Pow and part.exp.is_Integer):
            for argument in part.args:
                visit(argument)
        elif not part.is_Rational:
            found.add(part)

    for expression in expressions:
        visit(expression)
    return sorted(found, key=sp.default_sort_key)


def as_expression(polynomial: fmpq_mpoly, variables: list[sp.Expr]) -> sp.Expr:
    return sp.Add(
        *(
            sp.Mul(
                sp.Rational(int(c.p), int(c.q)),
                *(v ** int(k) for v, k in zip(variables, powers, strict=False) if k),
            )
            for powers, c in polynomial.terms()
        )
    )


def one_signed(polynomial: fmpq_mpoly) -> bool:
    return len({coefficient > 0 for coefficient in polynomial.coeffs()}) == 1


def _in_own_ring(expression: sp.Expr) -> tuple[Ratio, list[sp.Expr]]:
    variables = generators([expression])
    space = ring(len(variables))
    return as_ratio(expression, dict(zip(variables, space.gens(), strict=False)), space), variables


def is_zero(expression: sp.Expr) -> bool:
    """True if the expression cancels to 0 as a ratio of polynomials, which is a proof."""
    try:
        return _in_own_ring(sp.S.One * expression)[0][0].is_zero()
    except (OutOfReach, ZeroDivisionError):
        return False


def is_positive(expression: sp.Expr) -> bool:
    """True if positive symbols make the expression positive by the signs of its terms alone.

    True is a proof. False means only that the signs do not settle it.
    """
    try:
        (top, bottom), variables = _in_own_ring(sp.S.One * expression)
    except (OutOfReach, ZeroDivisionError):
        return False
    signs_known = (
        all(v.is_nonnegative for v in variables) and one_signed(top) and one_signed(bottom)
    )
    return signs_known and top.leading_coefficient() * bottom.leading_coefficient() > 0


def product_of_factors(polynomial: fmpq_mpoly, variables: list[sp.Expr]) -> sp.Expr:
    number, factors = factorise(polynomial)
    parts = (as_expression(factor, variables) ** int(power) for factor, power in factors)
    return sp.Mul(sp.Rational(int(number.p), int(number.q)), *parts)


def factored(expression: sp.Expr) -> sp.Expr:
    """Like sympy.factor, but in milliseconds. What is too large is returned as it is."""
    try:
        (top, bottom), variables = _in_own_ring(sp.S.One * expression)
    except (OutOfReach, ZeroDivisionError):
        return expression
    if len(top) + len(bottom) > MAX_TERMS // 10:
        return expression
    scale = bottom.factor()[0]
    return product_of_factors(top / scale, variables) / product_of_factors(
        bottom / scale, variables
    )
