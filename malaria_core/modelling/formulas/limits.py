"""How large a formula may be. docs/model-file.md lists the limits."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..errors import ModelError

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_EXPONENT = 50
MAX_DEGREE = 200
MAX_SIZE = 5000
MAX_DIGITS = 300


def check_nesting(levels: float) -> None:
    if levels > MAX_NESTING:
        raise ModelError(f"nesting is past the limit of {MAX_NESTING} levels.")


@dataclass(frozen=True)
class _Extent:
    size: int = 1
    depth: int = 0
    degree: float = 1


def check_extent(expression: sp.Expr, definitions: Mapping[sp.Expr, sp.Expr] | None = None) -> None:
    """Refuse what would be too large to work with once its definitions are written out."""
    seen: dict[sp.Expr, _Extent] = {}

    def measure(part: sp.Expr) -> _Extent:
        if part in seen:
            return seen[part]
        if part.is_Rational and max(abs(part.p), part.q) > 10 ** (MAX_DIGITS + 20):
            raise ModelError(f"a number is past the limit of {MAX_DIGITS} digits.")
        if part in (sp.zoo, sp.nan, sp.oo, -sp.oo, sp.I):
            raise ModelError("it divides by zero or has no real value.")
        if definitions and part in definitions:
            return measure(definitions[part])
        if not part.args:
            return _Extent(degree=int(part.is_Symbol))
        inner = [measure(argument) for argument in part.args]
        degree = (sum if part.is_Mul else max)(extent.degree for extent in inner)
        if part.is_Pow and part.exp.is_Rational:
            degree = max(degree, 1) * max(abs(float(part.exp)), 1)
        size, depth = sum(e.size for e in inner), 1 + max(e.depth for e in inner)
        check_nesting(depth / 2)  # A level of brackets holds a sum of products.
        if degree > MAX_DEGREE:
            raise ModelError(f"its exponents add up past the limit of {MAX_DEGREE}.")
        if size > MAX_SIZE:
            raise ModelError(f"written out, it is past the limit of {MAX_SIZE} symbols.")
        seen[part] = _Extent(size, depth, degree)
        return seen[part]

    measure(expression)
