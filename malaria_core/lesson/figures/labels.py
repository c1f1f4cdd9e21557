"""The words on a figure, with symbols in mathtext."""

from collections.abc import Mapping
from functools import lru_cache

from ...modelling import names
from ...modelling.model import Model


def plain(text: str) -> str:
    """Users' text, safe from being read as mathtext."""
    return "".join(filter(str.isprintable, text)).replace("\\", "/").replace("$", r"\$")


@lru_cache(maxsize=1024)
def mathtext(name: str) -> str:
    return f"${names.latex(name)}$"


def label_of(model: Model, name: str) -> str:
    if name not in model.descriptions:
        return "prevalence (infected share)" if name == "prevalence" else mathtext(name)
    about = model.descriptions[name]
    unit = f" ({plain(about.unit)})" if about.unit else ""
    return f"{plain(about.meaning)} {mathtext(name)}{unit}".strip()


def describe_changes(model: Model, changes: Mapping[str, float]) -> str:
    listed = [f"{model.label(name, mathtext)} = {value:.4g}" for name, value in changes.items()]
    lines = (", ".join(listed[first : first + 4]) for first in range(0, len(listed), 4))
    return "Changed values: " + ",\n".join(lines) if listed else ""


def time_label(model: Model) -> str:
    return f"time ({plain(model.time_unit)})"
