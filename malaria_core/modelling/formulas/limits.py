"""How large a formula may be. docs/model-file.md lists the limits."""

from collections.abc import Mapping
from dataclasses import dataclass

import sympy as sp

from ..errors import ModelError

MAX_LENGTH = 2000
MAX_NESTING = 30
MAX_EXPONENT = 50
MAX_IN_EXPONENT = 700  # The exponential of more is past the largest float.
MAX_DEGREE = 200
MAX_SIZE = 5000
MAX_DIGITS = 300


def check_nesting(levels: int) -> None:
    if levels > MAX_NESTING:
        raise ModelError(f"nesting is past the limit of {MAX_NESTING} levels.")


@dataclass(frozen=True)
class _Extent:
    size: int = 0
    depth: int = 0
    degree: float = 1


def _brackets(whole: sp.Expr, part: sp.Expr) -> int:
    """How many levels of brackets must stand round a part, at the least."""
    if whole.is_Function or whole.func in (sp.Min, sp.Max):
        return 1
    in_a_power = (
        whole.is_Pow
        and bool(part.args)
        and not (whole.exp.is_Integer and whole.exp < 0 and not part.is_Add)
    )
    return 1 if in_a_power or (whole.is_Mul and part.is_Add) else 0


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
            return _Extent(size=int(part.is_Symbol), degree=int(part.is_Symbol))
        inner = [measure(argument) for argument in part.args]
        degree = (sum if part.is_Mul else max)(extent.degree for extent in inner)
        if part.is_Pow and part.exp.is_Rational:
            degree = max(degree, 1) * max(abs(float(part.exp)), 1)
        size = sum(extent.size for extent in inner)
        written = (definitions.get(a, a) if definitions else a for a in part.args)
        depth = max(e.depth + _brackets(part, a) for e, a in zip(inner, written, strict=True))
        check_nesting(depth)
        if degree > MAX_DEGREE:
            raise ModelError(f"its exponents add up past the limit of {MAX_DEGREE}.")
        if size > MAX_SIZE:
            raise ModelError(f"written out, it is past the limit of {MAX_SIZE} symbols.")
        seen[part] = _Extent(size, depth, degree)
        return seen[part]

    measure(expression)
