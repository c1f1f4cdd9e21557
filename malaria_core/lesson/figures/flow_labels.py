"""What the arrows of a flow diagram say."""

import re
from collections import defaultdict

import sympy as sp

from ...modelling.formulas.typesetting import typeset
from ...modelling.model import Model

Ends = tuple[str | None, str | None]
_MOST_LINKS = 6


def _width(expression: sp.Expr) -> int:
    """Roughly, in letters."""
    return len(
        re.sub(
            r"\\left|\\right|[_^{} ]",
            "",
            re.sub(r"\\(?!left|right)[A-Za-z]+", "x", typeset(expression)),
        )
    )


def arrow_labels(model: Model) -> tuple[dict[Ends, str], list[str]]:
    """Each arrow's rate per head, and a key to those that are too long to stand on it."""
    rates: dict[Ends, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for flow in model.structure.flows:
        rates[flow.source, flow.target] += flow.rate
    labels, key = {}, list[str]()
    for (source, target), rate in rates.items():
        if source:
            rate = sp.Add(*(term / model.symbols[source] for term in sp.Add.make_args(rate)))
        text = typeset(rate).replace(r"\frac", r"\dfrac")
        if max(map(_width, sp.fraction(rate))) > 13 or text.count("frac") > 1:
            text = typeset(rate)
            symbol = f"q_{{{len(key) + 1}}}"
            key.append(
                f"${symbol} = {text}$" if _width(rate) < 45 else f"${symbol}$: see the equations"
            )
            text = symbol
        labels[source, target] = f"${text}$"
    return labels, key


def infection_drivers(model: Model) -> list[tuple[str, Ends]]:
    """Which infected states drive which infection arrow."""
    found: dict[tuple[str, str | None], Ends] = {}
    for flow in (flow for flow in model.structure.flows if flow.infection):
        rate = model.structure.expand(flow.rate)
        others = {model.symbols[state]: 0 for state in model.infected}
        for state in model.infected:
            if rate.xreplace({s: zero for s, zero in others.items() if s.name != state}) != 0:
                found.setdefault((state, flow.source or flow.target), (flow.source, flow.target))
    if len(found) > _MOST_LINKS:
        return []
    return [(state, ends) for (state, _), ends in found.items()]
