"""The feasible region: bounds on each population that solutions cannot leave."""

from dataclasses import dataclass
from functools import partial

import sympy as sp

from ..modelling import markup
from ..modelling.formulas.parsing import terms
from ..modelling.formulas.time_budget import within_budget
from ..modelling.formulas.typesetting import typeset
from ..modelling.model import Model, start_symbol, state_symbol


@dataclass(frozen=True)
class Population:
    """`rate` is the derivative of the states' sum. `bound` is None where none follows from it."""

    states: tuple[str, ...]
    rate: sp.Expr
    bound: sp.Expr | None
    value: float | None
    _shown: str

    def __repr__(self) -> str:
        limit = "no bound follows" if self.value is None else f"at most {markup.number(self.value)}"
        return f"<{' + '.join(self.states)}: {limit}>"


class Region(list[Population]):
    def _repr_markdown_(self) -> str:
        return "\n\n".join(population._shown for population in self)


def _typeset(model: Model, states: tuple[str, ...], rate: sp.Expr, bound: sp.Expr | None) -> str:
    """In terms of the population's total, named N with the states' subscript."""
    first, *others = (model.symbols[state] for state in states)
    name = "_".join(["N", *states[0].split("_")[1:2]])
    size = state_symbol(name if name not in model.parameters else "total") if others else first
    in_total = rate.xreplace({first: size - sp.Add(*others)})
    in_total = within_budget(lambda: sp.Add(*terms(sp.expand_multinomial(in_total))), 0.5) or rate
    rows = [(typeset(size), sp.Add(first, *others))] if others else []
    rows.append((f"{{{typeset(size)}}}'", min(in_total, rate, key=sp.count_ops)))
    if bound is None:
        return f"{markup.equations(rows, model.own_latex)}\n\nNo bound follows from this equation alone."
    limit = rf"{typeset(size)} \le {typeset(bound, model.own_latex)} = {markup.number(model.evaluate(bound))}"
    return f"{markup.equations(rows, model.own_latex)}\n\n$$\n{limit}\n$$"


def _bound(model: Model, states: tuple[str, ...], rate: sp.Expr) -> sp.Expr | None:
    """Compare the total with a population that lives wholly in its safest state."""
    symbols = model.symbols
    members, everyone = [symbols[s] for s in states], [symbols[s] for s in model.states]
    if rate == 0:
        return sp.Add(*(start_symbol(state) for state in states))
    size = sp.Dummy(nonnegative=True)
    for safest in members:
        alone = rate.xreplace(dict.fromkeys(everyone, sp.S.Zero) | {safest: size})
        if not alone.is_polynomial(size) or alone.has(sp.nan, sp.zoo):
            continue
        slack = sp.Add(*terms(sp.expand(alone).xreplace({size: sp.Add(*members)}) - rate))
        by_shape: dict[sp.Expr, float] = {}
        for term in sp.Add.make_args(sp.expand_multinomial(slack)):
            for part in terms(term):
                factor, shape = part.as_independent(*everyone, as_Add=False)
                by_shape[shape] = by_shape.get(shape, 0) + model.evaluate(factor)
        if not all(
            factor >= -1e-15 and shape.is_nonnegative is not False
            for shape, factor in by_shape.items()
        ):
            continue
        coefficients = sp.Poly(alone, size).all_coeffs()
        while coefficients and model.evaluate(coefficients[0]) == 0:
            coefficients.pop(0)
        if all(model.evaluate(c) <= 0 for c in coefficients):
            return _bound(model, states, sp.S.Zero)
        if model.evaluate(coefficients[0]) > 0:
            continue
        match coefficients:
            case [slope, constant]:
                return constant / -slope
            case [curve, slope, constant]:
                return (
                    slope / -curve
                    if constant == 0
                    else (slope + sp.sqrt(slope**2 - 4 * curve * constant)) / (-2 * curve)
                )
    return None


def feasible_region(model: Model) -> Region:
    """For each population, N' <= g(N) gives the bound g(N) = 0. If N cannot grow, N(0) bounds it."""
    model.require_constant_rates("the feasible region")
    region = Region()
    for states in model.structure.populations:
        rate = sp.Add(*terms(sp.Add(*(model.odes[state] for state in states))))
        bound = within_budget(partial(_bound, model, states, rate), 1.0)
        value = None if bound is None else model.evaluate(bound)
        region.append(Population(states, rate, bound, value, _typeset(model, states, rate, bound)))
    return region
