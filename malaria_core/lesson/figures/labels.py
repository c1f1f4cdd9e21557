"""The words on a figure, with symbols in mathtext."""

from collections.abc import Mapping

from ...dynamics.prevalence import infected_share
from ...modelling import names
from ...modelling.model import Model


def plain(text: str) -> str:
    """Users' text, safe from being read as mathtext."""
    return "".join(filter(str.isprintable, text)).replace("\\", "/").replace("$", r"\$")


def mathtext(name: str, model: Model | None = None) -> str:
    return f"${model.latex(name) if model else names.latex(name)}$"


def share_label(model: Model) -> str:
    """What prevalence is, in few enough words for an axis."""
    share = infected_share(model)
    summed = [
        s for s in model.states if share.total is not None and share.total.has(model.symbols[s])
    ]
    if not summed or share.total != sum(model.symbols[state] for state in summed):
        return plain(share.name(24))
    terms = [model.latex(state) for state in summed]
    shown = terms if len(terms) <= 3 else [terms[0], r"\cdots", terms[-1]]
    return f"infected share of ${' + '.join(shown)}$"


def label_of(model: Model, name: str) -> str:
    if name == "prevalence" and name not in model.descriptions:
        share = share_label(model)
        return share if share.startswith("infected share") else f"prevalence ({share})"
    if name not in model.descriptions:
        return mathtext(name)
    about = model.descriptions[name]
    unit = f" ({plain(about.unit)})" if about.unit else ""
    return f"{plain(about.meaning)} {mathtext(name, model)}{unit}".strip()


def describe_changes(model: Model, changes: Mapping[str, float]) -> str:
    listed = [f"{mathtext(name, model)} = {value:.4g}" for name, value in changes.items()]
    lines = (", ".join(listed[first : first + 4]) for first in range(0, len(listed), 4))
    return "Changed values: " + ",\n".join(lines) if listed else ""


def time_label(model: Model) -> str:
    return f"time ({plain(model.time_unit)})"
