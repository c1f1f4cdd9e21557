"""The next-generation matrix and R0 in symbols."""

from dataclasses import dataclass, field
from itertools import combinations
from math import gcd

import numpy as np
import sympy as sp

from ..modelling import markup
from ..modelling.formulas.exact_algebra import factored, generators, is_zero
from ..modelling.formulas.time_budget import within_budget
from ..modelling.formulas.typesetting import typeset
from ..modelling.model import Model
from ..steady.routh_hurwitz import determinant, eigenvalue_symbol
from .disease_free import disease_free_state, find_disease_free
from .infection_matrices import checked_matrices, linearisation
from .r0_value import r0_at_start, radius_at

_FITS_A_LINE, _LONGEST_SHOWN = 25, 250


@dataclass(frozen=True)
class NextGeneration:
    """F, V and K = F V^-1 at the disease-free state, in the order of model.infected.

    `r0` is None where there is no closed form. R0 is always the largest root of `polynomial`,
    and `value` is its number. `note` says where numbers had to stand in for symbols.
    """

    F: sp.Matrix = field(repr=False)
    V: sp.Matrix = field(repr=False)
    K: sp.Matrix = field(repr=False)
    r0: sp.Expr | None = field(repr=False)
    polynomial: sp.Expr = field(repr=False)
    value: float = field(repr=False)
    note: str
    _formula: str = field(repr=False)

    def _repr_markdown_(self) -> str:
        value = f"At these values $R_0 = {markup.number(self.value, 7)}$."
        return "\n\n".join(filter(None, [self._formula, f"{value} {self.note}".strip()]))


def _nonzero_part(block: sp.Matrix) -> list[sp.Expr]:
    """Coefficients of the characteristic polynomial, highest first, without its roots at 0."""
    symbols = sorted(block.free_symbols, key=str)
    sample = dict(
        zip(
            symbols,
            map(sp.Float, np.random.default_rng(0).uniform(0.2, 0.8, len(symbols))),
            strict=True,
        )
    )
    numbers = np.array(block.xreplace(sample), dtype=complex)
    for axis in (0, 1):
        numbers /= np.maximum(np.abs(numbers).max(axis=axis, keepdims=True), 1e-300)
    coefficients = [sp.S.One]
    for order in range(1, np.linalg.matrix_rank(numbers) + 1):
        minors = (
            determinant(block.extract(rows, rows))
            for rows in combinations(range(block.rows), order)
        )
        total = (-1) ** order * sp.Add(*minors)
        coefficients.append(sp.S.Zero if total.is_Add and is_zero(total) else total)
    while coefficients[-1] == 0:
        coefficients.pop()
    return coefficients


def _largest_root(coefficients: list[sp.Expr]) -> sp.Expr | None:
    """In closed form, where the polynomial is at most quadratic in a power of its variable."""
    step = gcd(*(power for power, c in enumerate(coefficients) if c != 0)) or 1
    match coefficients[::step]:
        case [_]:
            return sp.S.Zero
        case [_, constant]:
            root = -constant
        case [_, middle, constant]:
            root = (-middle + sp.sqrt(middle**2 - 4 * constant)) / 2
        case _:
            return None
    return root if step == 1 else sp.Pow(root, sp.Rational(1, step), evaluate=False)


def _radius(matrix: sp.Matrix, variable: sp.Symbol) -> tuple[sp.Expr | None, sp.Expr]:
    receiving = [row for row in range(matrix.rows) if any(entry != 0 for entry in matrix.row(row))]
    small = matrix.extract(receiving, receiving)
    blocks = [
        _nonzero_part(small.extract(part, part)) for part in small.strongly_connected_components()
    ]
    polynomial = sp.Mul(
        *(sp.Add(*(c * variable**k for k, c in enumerate(reversed(b)))) for b in blocks)
    )
    roots = [root for root in map(_largest_root, blocks) if root != 0] or [sp.S.Zero]
    if any(root is None for root in roots):
        return None, polynomial
    return (roots[0] if len(roots) == 1 else sp.Max(*roots, evaluate=False)), polynomial


def _tidy(entry: sp.Expr) -> sp.Expr:
    return min(factored(entry), entry, key=sp.count_ops)


def _replaced(radius: sp.Expr, rule: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """Left alone, SymPy would split a root into many, and try to compare the parts of a maximum."""
    if isinstance(radius, sp.Max):
        return sp.Max(*(_replaced(part, rule) for part in radius.args), evaluate=False)
    base, power = radius.as_base_exp()
    return sp.Pow(base.xreplace(rule), power, evaluate=power == 1)


def _typeset(
    model: Model, radius: sp.Expr | None, polynomial: sp.Expr, kept: dict[sp.Symbol, sp.Expr]
) -> str:
    shown = polynomial if radius is None else radius
    if sp.count_ops(shown) > _LONGEST_SHOWN:
        where = "polynomial" if radius is None else "r0"
        return f"The formula is too long to show. It is in `.{where}`."
    starred = model.own_latex | {s: f"{{{model.latex(s.name)}}}^{{*}}" for s in kept}
    rows = [(starred[s], value) for s, value in kept.items() if shown.has(s)]
    if sp.count_ops(shown) > _FITS_A_LINE:
        sums = [
            s for s in sp.ordered(shown.atoms(sp.Add)) if len(s.atoms(sp.Add)) == 1 and s != shown
        ]
        letters = {part: sp.Symbol(f"u_{i}", real=True) for i, part in enumerate(sums, start=1)}
        rows = [(typeset(letter), part) for part, letter in letters.items()] + rows
        shown = _replaced(shown, letters)
    lead = "$R_0$ is the largest root of\n\n$$\n" if radius is None else "$$\nR_0 = "
    key = f"\n\nwhere\n\n{markup.equations(rows, starred)}" if rows else ""
    stars = "\n\nA star marks a disease-free value." if polynomial.has(*kept) else ""
    return f"{lead}{typeset(shown, starred)}\n$${key}{stars}"


def next_generation(model: Model) -> NextGeneration:
    """F holds the slopes of new infections, V those of all other movement among the infected."""
    healthy = find_disease_free(model)
    value, variable, notes = (
        radius_at(model, healthy.state),
        eigenvalue_symbol(model.symbols),
        [healthy.note],
    )
    if (early := r0_at_start(model)) is not None:
        notes.append(f"At the start itself R0 is {early:.5g}, and that decides the first outbreak.")
    state = {model.symbols[name]: form for name, form in disease_free_state(model).items()}
    if any(form.is_Float for form in state.values()):
        notes.append(
            "No closed form was found for the disease-free state, so it enters as numbers."
        )
    # Radicals and floats go in last: simplifying around them is slow and makes nothing clearer.
    plain = all(part.is_Symbol for part in generators(state.values()))
    kept = {} if plain else {symbol: form for symbol, form in state.items() if form != 0}
    simple = {s: form for s, form in state.items() if s not in kept}

    def in_symbols() -> tuple[sp.Matrix, sp.Matrix, sp.Matrix]:
        gains, losses = (m.xreplace(simple) for m in linearisation(model.structure))
        # An incidence in I^p leaves 0^(p - 1), which only the value of p can settle.
        zeros = {
            p: sp.Integer(model.evaluate(p))
            for p in (gains + 2 * losses).atoms(sp.Pow)
            if p.base == 0
        }
        gains, losses = (m.xreplace(zeros).applyfunc(_tidy) for m in (gains, losses))
        inverse = losses.LUsolve(sp.eye(losses.rows), iszerofunc=lambda entry: entry == 0)
        return gains, losses, (gains * inverse).applyfunc(_tidy)

    gains, losses = checked_matrices(model, healthy.state)
    numbers = (gains, losses, gains @ np.linalg.inv(losses))
    found = within_budget(in_symbols, 1.5)
    closed = within_budget(lambda: _radius(found[2], variable), 1.5) if found else None
    if closed is None:
        what = "the polynomial is" if found else "the matrices and the polynomial are"
        notes.append(f"The algebra ran past its time budget, so {what} in numbers.")
        receiving = np.flatnonzero(gains.any(axis=1))
        coefficients = np.atleast_1d(
            np.poly(np.linalg.eigvals(numbers[2][np.ix_(receiving, receiving)]))
        ).real
        closed = None, sp.Poly(coefficients.tolist(), variable).as_expr()
    elif closed[0] is None:
        notes.append("No closed form was found for it.")
    radius, polynomial = closed
    F, V, K = (sp.Matrix(matrix).xreplace(kept) for matrix in found or numbers)
    return NextGeneration(
        F,
        V,
        K,
        r0=None if radius is None else _replaced(radius, kept),
        polynomial=polynomial.xreplace(kept),
        value=value,
        note=" ".join(filter(None, notes)),
        _formula=_typeset(model, radius, polynomial, kept),
    )
