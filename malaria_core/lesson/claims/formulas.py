"""Formulas typed as a paper prints them, in a model's symbols and the paper's abbreviations."""

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
import sympy as sp
from IPython.display import display

from ...modelling import markup, names
from ...modelling.errors import ModelError
from ...modelling.formulas.exact_algebra import factored, is_positive, is_zero
from ...modelling.formulas.parsing import parse
from ...modelling.formulas.time_budget import within_budget
from ...modelling.formulas.typesetting import typeset
from ...modelling.model import Model, parameter_symbol
from ..tables import Text

Formula: TypeAlias = str | float | sp.Expr | sp.MatrixBase | list


class Solution(dict[sp.Symbol, sp.Expr]):
    def _repr_markdown_(self) -> str:
        return markup.equations((typeset(symbol), value) for symbol, value in self.items())


class Formulas:
    """Call it on text for a SymPy expression. Commas and semicolons lay out a matrix."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self._symbols = model.symbols
        self._meanings: dict[sp.Symbol, sp.Expr] = {}

    def __call__(self, formula: Formula) -> sp.Expr | sp.Matrix:
        if isinstance(formula, list):
            return sp.Matrix([self(entry) for entry in formula])
        if not isinstance(formula, str):
            return sp.S.One * formula
        if ";" not in formula:
            return parse(formula, self._symbols)
        return sp.Matrix(
            [[self(entry) for entry in row.split(",")] for row in formula.split(";") if row.strip()]
        )

    def variables(self, text: str) -> list[sp.Symbol]:
        """New positive symbols that stand for nothing else, named in text such as "t z"."""
        return [self._declare(name) for name in text.split()]

    def _declare(self, name: str) -> sp.Symbol:
        if name in self.model.symbols:
            raise ModelError(f"{name!r} is already a name in the model. Choose another.")
        return self._symbols.setdefault(name, parameter_symbol(name))

    def let(self, **meanings: Formula) -> None:
        """Defines abbreviations, and shows them."""
        shown = []
        for name, formula in meanings.items():
            meaning = self(formula)
            self._meanings[self._declare(name)] = self.expand(meaning)
            shown.append((names.latex(name), self.short(meaning, without=name)))
        display(Text(markup.equations(shown)))

    def expand(self, formula: Formula) -> sp.Expr | sp.Matrix:
        """With every abbreviation and definition written out."""
        return self.model.structure.expand(self(formula).xreplace(self._meanings))

    def short(self, formula: Formula, *, without: str = "") -> sp.Expr | sp.Matrix:
        """With the abbreviations put in that stand for a sum of parameters."""
        sums = {
            meaning: symbol
            for symbol, meaning in self._meanings.items()
            if meaning.is_Add
            and all(term.is_Symbol for term in meaning.args)
            and symbol.name != without
        }
        return self(formula).xreplace(
            sums | {-meaning: -symbol for meaning, symbol in sums.items()}
        )

    def show(self, **formulas: Formula) -> Text:
        return Text(markup.equations((names.latex(n), self.short(f)) for n, f in formulas.items()))

    def factor(self, formula: Formula) -> sp.Expr | sp.Matrix:
        value = self(formula)
        return self.short(value.applyfunc(factored) if value.is_Matrix else factored(value))

    def put(self, formula: Formula, **values: Formula) -> sp.Expr | sp.Matrix:
        """The formula with some of its symbols replaced."""
        return self(formula).xreplace({self(name): self(value) for name, value in values.items()})

    def solve(self, equations: Iterable[Formula], unknowns: str) -> Solution:
        """The solution of equations, each equal to 0, that are linear in the named unknowns."""
        symbols = [self(name) for name in unknowns.split()]
        try:
            matrix, constants = sp.linear_eq_to_matrix([self(e) for e in equations], symbols)
            values = self.short(matrix.expand()).LUsolve(self.short(constants), iszerofunc=is_zero)
        except (ValueError, NotImplementedError) as error:
            raise ModelError(
                f"These equations have no single linear solution for {unknowns}: {error}"
            ) from None
        return Solution(zip(symbols, map(self.factor, values), strict=True))

    def value(self, formula: Formula, at: Model | None = None, **others: float) -> float:
        """The number at a model's parameters and initial state; the paper's by default."""
        model = at or self.model
        return model.evaluate(self.expand(formula), model.initial | others)

    def positive(self, *formulas: Formula) -> bool:
        """Whether the signs of their terms prove them all positive, as typed or written out."""
        return all(is_positive(self(f)) or is_positive(self.expand(f)) for f in formulas)

    def same(self, left: Formula, right: Formula) -> bool:
        """True by a proof in symbols, False by a counterexample. With neither, it raises."""
        pairs = [(a, b) for _, a, b in self.entries(left, right) if not proved_equal(a, b)]
        if pairs and all(counterexample(self.model, a, b) is None for a, b in pairs):
            raise ModelError(
                "The formulas agree at random values, but are too hard to compare in symbols."
            )
        return not pairs

    def entries(self, left: Formula, right: Formula) -> list[tuple[str, sp.Expr, sp.Expr]]:
        """Matching entries, written out, each with words for its place."""
        first, second = self.expand(left), self.expand(right)
        shapes = [getattr(side, "shape", ()) for side in (first, second)]
        if shapes[0] != shapes[1]:
            raise ModelError(
                f"The two formulas have different shapes, {shapes[0]} and {shapes[1]}."
            )
        if not shapes[0]:
            return [("", first, second)]
        return [
            (f" in entry {i + 1 if first.cols == 1 else (i + 1, j + 1)}", first[i, j], second[i, j])
            for i in range(first.rows)
            for j in range(first.cols)
        ]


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
    # Equal roots must look alike before they can cancel.
    roots = {
        r: sp.sqrt(factored(r.base)) for r in (left - right).atoms(sp.Pow) if r.exp == sp.S.Half
    }
    gap = (left - right).xreplace(roots)
    return is_zero(gap) or within_budget(lambda: sp.simplify(gap)) == 0
