"""Recovers the flows of a model that was written as equations.

Whatever is not matched between two equations is left as an inflow or an outflow, so the flows
always add up to the equations.
"""

from collections import defaultdict
from collections.abc import Mapping

import sympy as sp

from ..formulas.parsing import terms
from ..model import Flow, Structure


def flows_from_equations(
    structure: Structure, new_infections: Mapping[str, sp.Expr], values: Mapping[str, float]
) -> tuple[Flow, ...]:
    symbols = structure.symbols
    states = {symbols[state] for state in structure.states}
    written_out = {symbols[name]: structure.expand(symbols[name]) for name in structure.definitions}
    totals = {name: e for name, e in written_out.items() if e.is_Add and set(e.args) <= states}
    numbers = {symbols[name]: sp.Float(values[name] or 1e-3) for name in structure.parameters}

    def by_shape(expression: sp.Expr) -> dict[sp.Expr, sp.Expr]:
        """The part that holds states -> its coefficient."""
        expression = structure.expand(expression).xreplace({e: name for name, e in totals.items()})
        coefficients: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for term in terms(expression):
            coefficient, shape = term.as_independent(*states, *totals, as_Add=False)
            coefficients[shape] += coefficient
        return coefficients

    def is_loss(coefficient: sp.Expr) -> bool:
        return bool(coefficient.xreplace(numbers).is_negative)

    unmatched = {state: by_shape(structure.equations[state]) for state in structure.states}
    rates: dict[tuple[str | None, str | None, bool], sp.Expr] = defaultdict(lambda: sp.S.Zero)

    def donor(target: str, shape: sp.Expr, gain: sp.Expr, infection: bool) -> str | None:
        for state in structure.states:
            loss = unmatched[state].get(shape, sp.S.Zero)
            related = gain.free_symbols & loss.free_symbols or not gain.free_symbols
            drawn_from = shape.has(symbols[state]) and state != target
            if drawn_from and is_loss(loss) and (related or (infection and shape not in states)):
                return state
        return None

    def move(target: str, shape: sp.Expr, gain: sp.Expr, infection: bool) -> None:
        source = donor(target, shape, gain, infection)
        rates[source, target, infection] += sp.factor_terms(gain) * shape
        unmatched[target][shape] -= gain
        if source:
            unmatched[source][shape] += gain

    for target, expression in new_infections.items():
        for shape, gain in by_shape(expression).items():
            move(target, shape, gain, infection=True)
    for target in structure.states:
        for shape, gain in list(unmatched[target].items()):
            if gain != 0 and not is_loss(gain):
                move(target, shape, gain, infection=False)
    for source in structure.states:
        for shape, loss in unmatched[source].items():
            rates[source, None, False] += sp.factor_terms(-loss) * shape
    return tuple(
        Flow(source, target, sp.factor_terms(rate), infection)
        for (source, target, infection), rate in rates.items()
        if rate != 0
    )
