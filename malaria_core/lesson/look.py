"""The parts of a figure, and the one look that each kind of curve keeps."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb

from ..modelling import names
from ..modelling.model import Model

# Okabe and Ito's palette, which stays distinct for colour-blind readers.
PALETTE = ("#0072B2", "#E69F00", "#D55E00", "#009E73", "#CC79A7", "#56B4E9", "#000000")
GREY = "#777777"
Dashes = str | tuple[float, tuple[float, ...]]
DASHES: tuple[Dashes, ...] = (
    "-",
    "--",
    "-.",
    ":",
    (0, (5, 1, 1, 1, 1, 1)),
    (0, (8, 2)),
    (0, (2, 2)),
)
_KINDS = {"S": (0, 1), "E": (1, 2), "I": (2, 0), "R": (3, 3), "T": (4, 4)}


@dataclass(frozen=True, eq=False)
class Curve:
    """A line, or with `floor` a filled band."""

    x: np.ndarray
    y: np.ndarray
    label: str = ""
    colour: str = PALETTE[0]
    dashes: Dashes = "-"
    width: float = 1.8
    marker: str = ""
    floor: np.ndarray | None = None


@dataclass(frozen=True, eq=False)
class Panel:
    """`draw` replaces the usual drawing of the curves. `models` are those that the panel shows."""

    curves: list[Curve]
    xlabel: str = ""
    ylabel: str = ""
    title: str = ""
    log_x: bool = False
    log_y: bool = False
    x_limits: tuple[float, float] | None = None
    categories: tuple[str, ...] = ()
    models: tuple[Model, ...] = ()
    draw: Callable[[Axes], None] | None = None
    three_d: bool = False
    inches: tuple[float, float] | None = None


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
    return f"{plain(about.meaning)} {mathtext(name)}{f' ({plain(about.unit)})' * bool(about.unit)}".strip()


def state_look(model: Model, state: str, shown: Sequence[str]) -> tuple[str, Dashes]:
    """Colour and dashes: by the compartment's letter, unless two in one panel would look alike."""
    letters = [name[0] for name in shown]
    if state == "prevalence":
        return PALETTE[2], "-"
    if len(set(letters)) == len(letters) and set(letters) <= set(_KINDS):
        colour, dashes = _KINDS[state[0]]
        return PALETTE[colour], DASHES[dashes]
    index = model.states.index(state)
    return PALETTE[index % 7], DASHES[(index + index // 7) % 7]


def shades(colour: str, count: int) -> list[str]:
    return [to_hex(tuple(np.array(to_rgb(colour)) * depth)) for depth in np.linspace(1, 0.3, count)]


def describe_changes(model: Model, changes: Mapping[str, float]) -> str:
    def symbol(name: str) -> str:
        return (
            mathtext(name)
            if name in model.parameters
            else f"{mathtext(name.removesuffix('_0'))}(0)"
        )

    listed = [f"{symbol(name)} = {value:.4g}" for name, value in changes.items()]
    lines = (", ".join(listed[first : first + 4]) for first in range(0, len(listed), 4))
    return "Changed values: " + ",\n".join(lines) if listed else ""
