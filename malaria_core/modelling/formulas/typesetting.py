"""LaTeX in the order that modellers write: gains before losses, parameters before states."""

import sympy as sp
from sympy.printing.latex import LatexPrinter


def _factor_order(factor: sp.Expr) -> tuple[int, bool, bool, str]:
    base = factor.base if factor.is_Pow and factor.exp.is_Integer else factor
    holds_state = any(s.is_nonnegative and not s.is_positive for s in base.free_symbols)
    rank = (2 if holds_state else 0) + (not base.is_Symbol) if base.free_symbols else -1
    name = str(base)
    return rank, name[0].isupper(), not name.startswith("S"), name


class _Printer(LatexPrinter):
    def _as_ordered_terms(self, expr: sp.Expr, order: str | None = None) -> list[sp.Expr]:
        terms = super()._as_ordered_terms(expr, order)
        return sorted(
            terms,
            key=lambda t: (
                t.could_extract_minus_sign(),
                not t.is_Atom,
                not (t.is_Symbol and t.name[0] == "S"),
            ),
        )

    def _print_Mul(self, expr: sp.Expr) -> str:
        coefficient, rest = expr.as_coeff_Mul()
        if not coefficient.is_Rational:
            return super()._print_Mul(expr)
        above, below = [sp.Integer(abs(coefficient.p))], [sp.Integer(coefficient.q)]
        for factor in sp.Mul.make_args(rest):
            inverted = factor.is_Pow and factor.exp.is_Number and factor.exp < 0
            (below if inverted else above).append(1 / factor if inverted else factor)
        above, below = (
            sorted((f for f in side if f != 1), key=_factor_order) for side in (above, below)
        )

        def joined(factors: list[sp.Expr], alone: bool) -> str:
            texts = [
                self._print(f) if alone or not f.is_Add else rf"\left({self._print(f)}\right)"
                for f in factors
            ]
            return " ".join(texts) or "1"

        sign = "- " if coefficient.p < 0 else ""
        if not below:
            return sign + joined(above, alone=False)
        return (
            rf"{sign}\frac{{{joined(above, len(above) == 1)}}}{{{joined(below, len(below) == 1)}}}"
        )


def typeset(expression: object, symbol_names: dict[sp.Symbol, str] | None = None) -> str:
    return (
        _Printer({"symbol_names": symbol_names or {}})
        .doprint(expression)
        .replace("_{star}", "^{*}")
    )
