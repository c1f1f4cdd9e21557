"""Whether two expressions are equal: by a proof in symbols, or else by a counterexample."""

from collections.abc import Mapping

import numpy as np
import sympy as sp

from ...modelling.formulas.exact_algebra import factored, is_positive, is_zero
from ...modelling.formulas.time_budget import within_budget
from ...modelling.model import Model


def differ(model: Model, left: sp.Expr, right: sp.Expr, point: Mapping[str, float]) -> bool:
    a, b = model.evaluate(left, point), model.evaluate(right, point)
    return not np.isclose(a, b, rtol=1e-12, atol=1e-25, equal_nan=True)


def counterexample(model: Model, left: sp.Expr, right: sp.Expr) -> dict[str, float] | None:
    """Values of all their symbols at which the two differ, if a few random tries find any."""
    used = sorted(symbol.name for symbol in left.free_symbols | right.free_symbols)
    for values in np.random.default_rng(0).uniform(0.1, 0.9, (5, len(used))).round(3).tolist():
        point = dict(zip(used, values, strict=True))
        if differ(model, left, right, point):
            return point
    return None


def _roots_cancel(gap: sp.Expr) -> bool:
    """Whether the gap is a sqrt(x) + b sqrt(y), with a and b of opposite sign and a^2 x = b^2 y."""
    roots = [power for power in gap.atoms(sp.Pow) if power.exp == sp.S.Half]
    if len(roots) != 2:
        return False
    u, v = sp.Dummy(), sp.Dummy()
    linear = gap.xreplace(dict(zip(roots, (u, v), strict=True)))
    a, b = linear.diff(u), linear.diff(v)
    x, y = (root.base for root in roots)
    only_roots = not (a * b).has(u, v) and is_zero(linear - a * u - b * v)
    return only_roots and is_positive(-a * b) and is_zero(a**2 * x - b**2 * y)


def proved_equal(left: sp.Expr, right: sp.Expr) -> bool:
    if is_zero(left - right):
        return True
    if left.is_rational_function() and right.is_rational_function():
        return False

    def is_root(side: sp.Expr) -> bool:
        return all(
            f.is_positive or (f.is_Pow and f.exp == sp.S.Half) for f in sp.Mul.make_args(side)
        )

    if is_root(left) and is_root(right) and is_zero(left**2 - right**2):
        return True
    if _roots_cancel(left - right):
        return True
    # Equal roots must look alike before they can cancel.
    roots = {
        r: sp.sqrt(factored(r.base)) for r in (left - right).atoms(sp.Pow) if r.exp == sp.S.Half
    }
    gap = (left - right).xreplace(roots)
    return is_zero(gap) or within_budget(lambda: sp.simplify(gap)) == 0
