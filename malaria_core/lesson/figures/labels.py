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


def label_of(model: Model, name: str) -> str:
    if name not in model.descriptions:
        return (
            f"prevalence ({plain(infected_share(model).name(24))})"
            if name == "prevalence"
            else mathtext(name)
        )
    about = model.descriptions[name]
    unit = f" ({plain(about.unit)})" if about.unit else ""
    return f"{plain(about.meaning)} {mathtext(name, model)}{unit}".strip()


def describe_changes(model: Model, changes: Mapping[str, float]) -> str:
    listed = [f"{mathtext(name, model)} = {value:.4g}" for name, value in changes.items()]
    lines = (", ".join(listed[first : first + 4]) for first in range(0, len(listed), 4))
    return "Changed values: " + ",\n".join(lines) if listed else ""


def time_label(model: Model) -> str:
    return f"time ({plain(model.time_unit)})"
