"""Local stability in symbols: the Jacobian, its characteristic polynomial, and Routh-Hurwitz."""

from collections.abc import Container, Mapping, Sequence

import sympy as sp

from ..modelling import names
from ..modelling.compiled import symbolic_jacobian
from ..modelling.errors import ModelError
from ..modelling.formulas.time_budget import within_budget
from ..modelling.model import Model


def eigenvalue_symbol(taken: Container[str]) -> sp.Symbol:
    return sp.Symbol("z" if "lambda" in taken or "λ" in taken else "lambda")


def jacobian(model: Model, at: Mapping[str, sp.Expr | float] | None = None) -> sp.Matrix:
    """The matrix of the derivatives of f_i by x_j, everywhere or at a state."""
    symbols = model.symbols
    state = {
        symbols[names.resolve(n, model.states, "state")]: sp.S.One * v
        for n, v in (at or {}).items()
    }
    return sp.Matrix(symbolic_jacobian(model.structure)).xreplace(state)


def determinant(matrix: sp.Matrix) -> sp.Expr:
    """With the entries left whole. SymPy would multiply them out, which is slow and unreadable."""
    letters = {entry: sp.Dummy() for entry in matrix if not entry.is_Number}
    lettered = matrix.applyfunc(lambda entry: letters.get(entry, entry))
    return lettered.det(method="laplace").xreplace({letter: e for e, letter in letters.items()})


def _too_large(what: str) -> ModelError:
    return ModelError(
        f"The {what} ran past the time budget in symbols. Put in numbers first, or use the "
        "eigenvalues from find_equilibria."
    )


def characteristic_polynomial(matrix: sp.Matrix) -> sp.Expr:
    """det(λI - matrix), as a product with one factor for each irreducible block."""
    variable = eigenvalue_symbol({symbol.name for symbol in matrix.free_symbols})
    shifted = variable * sp.eye(matrix.rows) - matrix

    def by_blocks() -> sp.Expr:
        blocks = matrix.strongly_connected_components()
        if not matrix.free_symbols:
            return sp.Mul(*(matrix.extract(b, b).charpoly(variable).as_expr() for b in blocks))
        return sp.Mul(*(determinant(shifted.extract(b, b)) for b in blocks))

    if (polynomial := within_budget(by_blocks)) is None:
        raise _too_large("characteristic polynomial")
    return polynomial


def routh_hurwitz(coefficients: Sequence[sp.Expr]) -> list[sp.Expr]:
    """The Hurwitz determinants of a polynomial whose coefficients are given highest first.

    If the first is positive, all roots have negative real parts exactly when all of these are.
    """
    degree = len(coefficients) - 1
    hurwitz = sp.Matrix(
        degree, degree, lambda i, j: coefficients[k] if 0 <= (k := 2 * i - j + 1) <= degree else 0
    )
    minors = within_budget(lambda: [determinant(hurwitz[:k, :k]) for k in range(1, degree + 1)])
    if minors is None:
        raise _too_large("Hurwitz determinants")
    return minors
