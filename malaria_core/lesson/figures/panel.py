"""What a figure shows, as data. `Run.figure` draws panels once and `Run.controls` redraws them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import sympy as sp
from matplotlib.axes import Axes

from ...modelling.model import Model
from .styles import PALETTE, Dashes


@dataclass(frozen=True, eq=False)
class Recipe:
    """How a curve follows from a model, so that a web page can work it out at other values.

    `names` are the states of a "path" (y, and then x if that is not time), the parameter of an
    "r0" curve or of the dot "r0_here", the state in a "formula", or the parameters of the
    "rising" or "falling" bars.
    """

    kind: str
    model: Model
    names: tuple[str, ...]
    grid: np.ndarray
    formula: sp.Expr | None = None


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
    recipe: Recipe | None = None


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
    y_limits: tuple[float, float] | None = None
    inches: tuple[float, float] | None = None
