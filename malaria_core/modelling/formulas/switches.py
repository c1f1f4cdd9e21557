"""Time, and the functions that jump: comparisons, pulses and remainders."""

from collections.abc import Iterable
from operator import mod
from typing import Any, ClassVar

import sympy as sp
from sympy.printing.precedence import PRECEDENCE

from ..errors import ModelError

TIME = sp.Symbol("t", real=True)


class Jump(sp.Function):
    """SymPy's `lambdify` calls `_imp_`, which takes numbers or arrays."""

    is_real = is_nonnegative = True
    text: ClassVar[str]
    latex: ClassVar[str]

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        if all(argument.is_number and argument.is_real for argument in arguments):
            return sp.Integer(int(cls._imp_(*map(float, arguments))))
        return None

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.Zero

    def _sympystr(self, printer: Any) -> str:
        return self.text.format(*map(printer._print, self.args))

    def _latex_parts(self, printer: Any) -> Iterable[str]:
        return map(printer._print, self.args)

    def _latex(self, printer: Any, exp: str | None = None) -> str:
        written = self.latex.format(*self._latex_parts(printer))
        return written if exp is None else f"{written}^{{{exp}}}"

    @property
    def edges(self) -> list[sp.Expr]:
        """It jumps where one of these is 0."""
        return [self.args[0] - limit for limit in self.args[1:]]


class Step(Jump):
    text, latex = "step({}, {})", r"[{} \geq {}]"
    _imp_ = staticmethod(lambda value, start: 1.0 * (value >= start))


class Above(Jump):
    text, latex = "({} > {})", "[{} > {}]"
    _imp_ = staticmethod(lambda value, limit: 1.0 * (value > limit))


class Pulse(Jump):
    text, latex = "pulse({}, {}, {})", r"[{1} \leq {0} < {2}]"
    _imp_ = staticmethod(lambda value, start, end: 1.0 * (value >= start) * (value < end))


class Remainder(Jump):
    text, latex = "mod({}, {})", r"({}\ \mathrm{{mod}}\ {})"
    _imp_ = staticmethod(mod)

    @classmethod
    def eval(cls, *arguments: sp.Expr) -> sp.Expr | None:
        if arguments[1].is_zero:
            return sp.nan
        return sp.Mod(*arguments) if all(a.is_number for a in arguments) else None

    def _latex_parts(self, printer: Any) -> Iterable[str]:
        """Without brackets, (t - s) mod p would read as t - (s mod p)."""
        return (printer.parenthesize(part, PRECEDENCE["Mul"], strict=True) for part in self.args)

    def fdiff(self, argindex: int = 1) -> sp.Expr:
        return sp.S.One if argindex == 1 else (self - self.args[0]) / self.args[1]


def compare(left: sp.Expr, sign: str, right: sp.Expr) -> sp.Expr:
    """1 where it holds, and 0 elsewhere."""
    if sign in ("==", "!="):
        equal = Step(left, right) * Step(right, left)
        return equal if sign == "==" else 1 - equal
    larger, smaller = (left, right) if sign[0] == ">" else (right, left)
    return (Step if sign.endswith("=") else Above)(larger, smaller)


def check_jumps(expression: sp.Expr, states: Iterable[sp.Symbol]) -> None:
    """A solver must be told of every jump beforehand, so its time must follow from the parameters."""
    states = list(states)
    for jump in expression.atoms(Jump):
        if used := [state for state in states if jump.has(state)]:
            raise ModelError(
                f"{jump} depends on the state {used[0]}. Only time and parameters may be compared. "
                "For a threshold in a state, use min, max or tanh."
            )
        is_cycle = isinstance(jump, Remainder)
        slopes = [part.diff(TIME) for part in (jump.args[:1] if is_cycle else jump.edges)]
        bends = any(
            slope.xreplace(dict.fromkeys(slope.atoms(Step, Above, Pulse), sp.Dummy())).has(TIME)
            for slope in slopes
        )
        if bends or (is_cycle and jump.args[1].has(TIME)):
            raise ModelError(
                f"the times at which {jump} jumps cannot be worked out. Compare t or mod(t, period) "
                "with a number, as in pulse(mod(t, 365), 90, 180)."
            )
