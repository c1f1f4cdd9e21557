"""What happens to the equilibria as one parameter carries R0 through 1."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..modelling import markup, names
from ..modelling.errors import ModelError
from ..modelling.formulas.parsing import read_range
from ..modelling.model import Model
from ..steady.hopf import Hopf
from .branches import disease_free_branch, endemic_branches
from .centre_manifold import Direction, centre_manifold
from .critical_values import DECADES, scan
from .r0_value import r0


@dataclass(frozen=True)
class Bifurcation:
    """`critical` is the value nearest the model's at which R0 = 1, or None, and `note` says why.

    `a` and `b` are the coefficients of Castillo-Chavez and Song (2004), with v · w = 1 and w
    equal to 1 in the first infectious state. `folds` holds the parameter's values at turning
    points, and `hopf` the points at which an endemic state starts or stops oscillating. Each branch
    is a table of states, indexed by the parameter, plus `endemic` and `stable`.
    """

    parameter: str
    critical: float | None
    direction: str | None
    a: float | None
    b: float | None
    folds: list[float]
    branches: list[pd.DataFrame] = field(compare=False)
    note: str
    hopf: list[Hopf] = field(default_factory=list)

    def __repr__(self) -> str:
        return self.note

    def _repr_markdown_(self) -> str:
        name = re.escape(markup.escape(self.parameter))
        text = re.sub(
            rf"(?<=\b(?:at|of) ){name}(?= =|\.)",
            lambda _: f"${names.latex(self.parameter)}$",
            markup.escape(self.note),
        )
        return re.sub(r"(?<!\S)R0\b", "$R_0$", text)


def _why_no_threshold(model: Model, parameter: str, radii: np.ndarray) -> str:
    known = radii[np.isfinite(radii)]
    try:
        r0(model)
    except ModelError as reason:
        if not len(known) or parameter not in model.changes:
            return f"There is no threshold. {reason}"
    if len(known) <= 2 and np.allclose(known, known[0]):
        return (
            f"R0 exists only at {parameter} = {model.parameters[parameter]:.6g}, so it has no critical value. "
            "At any other, the population does not settle to a disease-free state."
        )
    side = (
        f"never falls below {known.min():.5g}"
        if known.min() > 1
        else f"never rises above {known.max():.5g}"
    )
    if known.min() < 1 < known.max():
        side = "is on both sides of 1, but is undefined or jumps in between"
    where = "Over its positive values" if np.isfinite(radii[1:]).all() else "Wherever R0 exists"
    return (
        f"There is no admissible critical value of {parameter}. "
        f"{where}, up to 1e{DECADES} times the present one, R0 {side}."
    )


def _about_threshold(
    model: Model, parameter: str, roots: list[float], found: Direction | None
) -> str:
    note = f"R0 = 1 at {parameter} = {roots[0]:.6g}."
    if found is None:
        note += " It has no direction, because no single smooth endemic branch starts there."
    elif found.agreed:
        note += f" The bifurcation is {found.agreed}: a = {found.a:.4g}, b = {found.b:.4g}."
    else:
        note += f" Its direction is not known, because the endemic branch does not confirm a = {found.a:.4g}."
    usual = model.descriptions[parameter].range
    if usual and not usual[0] <= roots[0] <= usual[1]:
        note += f" That is outside its usual range, {usual[0]:g} to {usual[1]:g}."
    if len(roots) > 1:
        note += f" R0 is also 1 at {', '.join(f'{root:.6g}' for root in roots[1:])}."
    return note


def _branches(
    model: Model, parameter: str, roots: list[float], between: tuple[float, float] | None
) -> tuple[list[pd.DataFrame], list[float], list[Hopf]]:
    if model.parameters[parameter] == 0:  # A subsystem leaves out the parameters that are 0.
        model = model.with_numbers(
            {parameter: roots[0] if roots else model.file_values[parameter] or 1e-3}
        )
    present = model.parameters[parameter]
    ends = sorted([present, roots[0] if roots else present])
    low, high = ends[0] / 1000, ends[1] * 1000
    beside = (roots[0] * 0.97, roots[0] * 1.03) if roots else ()
    seeds = [present * 1.01, *beside, ends[0] / 3, ends[1] * 3]
    if between:
        low, high = between[0] or between[1] / 1e6, between[1]
        seeds = [s for s in (*seeds, *np.geomspace(low, high, 7)[1::2]) if low < s < high]
    endemic, folds, hopf = endemic_branches(model, parameter, seeds, low, high)
    values = np.unique(
        [*np.geomspace(low, high, 150), *(root for root in roots if low < root < high)]
    )
    healthy = disease_free_branch(model, parameter, values)
    # Beyond the values at which R0 exists, such as a fraction above 1, a branch means nothing.
    if healthy and present <= (last := healthy[0].index[-1]) < values[-1]:
        endemic = [branch[branch.index <= last] for branch in endemic]
        hopf = [point for point in hopf if point.value <= last]
    return healthy + endemic, [fold for fold in folds if not between or low <= fold <= high], hopf


def find_bifurcation(
    model: Model, parameter: str, between: Sequence[float] | None = None
) -> Bifurcation:
    """The bifurcation at R0 = 1 in one parameter, and the branches of equilibria around it.

    It is backward when a > 0: the endemic branch then leaves on the side where R0 < 1. The sign
    of b tells only whether the parameter raises or lowers R0. Branches are followed to a factor
    of 1000 beyond the critical and the present value, or else `between` two values.
    """
    parameter = names.resolve(parameter, model.parameters, "parameter")
    model.require_constant_rates("a bifurcation diagram")
    limits = None if between is None else read_range("between", between)
    roots, radii = scan(model, parameter)
    if limits:
        roots.sort(key=lambda root: not limits[0] <= root <= limits[1])
    branches, folds, hopf = _branches(model, parameter, roots, limits)
    found = centre_manifold(model.with_numbers({parameter: roots[0]}), parameter) if roots else None
    note = (
        _about_threshold(model, parameter, roots, found)
        if roots
        else _why_no_threshold(model, parameter, radii)
    )
    if folds:
        note += f" An endemic branch folds at {parameter} = {', '.join(f'{fold:.6g}' for fold in folds)}."
    for point in hopf:
        cycle = f"{2 * np.pi / point.frequency:.4g} {model.time_unit}"
        note += (
            f" There is a Hopf point at {parameter} = {point.value:.6g}, with cycles of {cycle}."
        )
    direction, a, b = (found.agreed, found.a, found.b) if found else (None, None, None)
    return Bifurcation(
        parameter, roots[0] if roots else None, direction, a, b, folds, branches, note, hopf
    )
