"""LaTeX and text in the order that modellers write: gains before losses, parameters before states."""

import sympy as sp
from sympy.printing.latex import LatexPrinter
from sympy.printing.str import StrPrinter

from .. import names


def _factor_order(factor: sp.Expr) -> tuple[int, bool, bool, str]:
    base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
    holds_state = any(s.is_nonnegative and not s.is_positive for s in base.free_symbols)
    rank = (2 if holds_state else 0) + (not base.is_Symbol) if base.free_symbols else -1
    name = str(base)
    return rank, name[0].isupper(), not name.startswith("S"), name


def _term_order(term: sp.Expr) -> tuple[bool, bool, bool]:
    is_susceptible = term.is_Symbol and term.name[0] == "S"
    return term.could_extract_minus_sign(), not term.is_Atom, not is_susceptible


def _as_fraction(product: sp.Expr) -> tuple[str, list[sp.Expr], list[sp.Expr]]:
    """The sign, and the factors above and below the line in order."""
    coefficient, rest = product.as_coeff_Mul(rational=True)
    above, below = [sp.Integer(abs(coefficient.p))], [sp.Integer(coefficient.q)]
    for factor in sp.Mul.make_args(rest):
        inverted = factor.is_Pow and factor.exp.is_Number and factor.exp < 0
        (below if inverted else above).append(1 / factor if inverted else factor)
    above, below = (
        sorted((f for f in side if f != 1), key=_factor_order) for side in (above, below)
    )
    return "- " if coefficient.p < 0 else "", above, below


class _Latex(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=_term_order)

    def _print_Symbol(self, expr: sp.Symbol, style: str = "plain") -> str:
        return self._settings["symbol_names"].get(expr) or names.latex(expr.name)

    def _print_Mul(self, expr: sp.Expr) -> str:
        if not expr.as_coeff_Mul()[0].is_Rational:
            return super()._print_Mul(expr)
        sign, above, below = _as_fraction(expr)

        def joined(factors: list[sp.Expr], alone: bool) -> str:
            texts = [
                self._print(f) if alone or not f.is_Add else rf"\left({self._print(f)}\right)"
                for f in factors
            ]
            return " ".join(texts) or "1"

        if not below:
            return sign + joined(above, alone=False)
        return (
            rf"{sign}\frac{{{joined(above, len(above) == 1)}}}{{{joined(below, len(below) == 1)}}}"
        )


class _Text(StrPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        return sorted(super()._as_ordered_terms(expr, order), key=_term_order)

    def _print_Mul(self, expr: sp.Expr) -> str:
        sign, *sides = _as_fraction(expr)
        above, below = (
            [f"({self._print(f)})" if f.is_Add else self._print(f) for f in side] for side in sides
        )
        top, bottom = sign.strip() + ("*".join(above) or "1"), "*".join(below)
        return f"{top}/({bottom})" if len(below) > 1 else f"{top}/{bottom}" if below else top

    def _print_Float(self, expr: sp.Float) -> str:
        return repr(float(expr))

    def _print_Exp1(self, _: sp.Expr) -> str:
        return "exp(1)"

    def _print_LatticeOp(self, expr: sp.Expr) -> str:
        return f"{type(expr).__name__.lower()}({self.stringify(expr.args, ', ')})"


def typeset(expression: object, symbol_names: dict[sp.Symbol, str] | None = None) -> str:
    return _Latex({"symbol_names": symbol_names or {}}).doprint(expression)


def as_text(expression: sp.Expr) -> str:
    """As it would be typed in a model file."""
    return _Text({"full_prec": False}).doprint(expression).replace("**", "^")
