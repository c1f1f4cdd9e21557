"""What happens to the equilibria as one parameter carries R0 through 1."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..modelling import markup, names
from ..modelling.model import Model
from .branches import disease_free_branch, endemic_branches
from .centre_manifold import centre_manifold
from .critical_values import DECADES, scan


@dataclass(frozen=True)
class Bifurcation:
    """`critical` is the value nearest the model's at which R0 = 1, or None, and `note` says why.

    `a` and `b` are the coefficients of Castillo-Chavez and Song (2004), with v · w = 1 and w
    equal to 1 in the first infectious state. `folds` holds the parameter's values at turning
    points. Each branch is a table of states, indexed by the parameter, plus `endemic` and `stable`.
    """

    parameter: str
    critical: float | None
    direction: str | None
    a: float | None
    b: float | None
    folds: list[float]
    branches: list[pd.DataFrame] = field(compare=False)
    note: str

    def __repr__(self) -> str:
        return self.note

    def _repr_markdown_(self) -> str:
        return markup.escape(self.note)


def find_bifurcation(model: Model, parameter: str) -> Bifurcation:
    """The bifurcation at R0 = 1 in one parameter, and the branches of equilibria around it.

    It is backward when a > 0: the endemic branch then leaves on the side where R0 < 1. The sign
    of b tells only whether the parameter raises or lowers R0. Branches are followed to a factor
    of 1000 beyond the critical and the present value.
    """
    parameter = names.resolve(parameter, model.parameters, "parameter")
    roots, radii = scan(model, parameter)
    if model.parameters[parameter] == 0:  # A subsystem leaves out the parameters that are 0.
        model = model.with_values(
            **{parameter: roots[0] if roots else model.file_values[parameter] or 1e-3}
        )
    present, critical = model.parameters[parameter], roots[0] if roots else None
    ends = sorted([present, critical or present])
    low, high = ends[0] / 1000, ends[1] * 1000
    seeds = [
        present * 1.01,
        *((critical * 0.97, critical * 1.03) if critical else ()),
        ends[0] / 3,
        ends[1] * 3,
    ]
    branches, folds = endemic_branches(model, parameter, seeds, low, high)
    values = np.unique(
        [*np.geomspace(low, high, 150), *(root for root in roots if low < root < high)]
    )
    healthy = disease_free_branch(model, parameter, values)
    # Beyond the values at which R0 exists, such as a fraction above 1, a branch means nothing.
    if healthy.index[-1] < values[-1]:
        branches = [branch[branch.index <= healthy.index[-1]] for branch in branches]

    a = b = direction = None
    if critical is None:
        side = (
            f"never falls below {np.nanmin(radii):.5g}"
            if np.nanmin(radii) > 1
            else f"never rises above {np.nanmax(radii):.5g}"
        )
        note = (
            f"There is no admissible critical value of {parameter}. "
            f"Over its positive values, up to 1e{DECADES} times the present one, R0 {side}."
        )
    else:
        note = f"R0 = 1 at {parameter} = {critical:.6g}."
        if coefficients := centre_manifold(model.with_values(**{parameter: critical}), parameter):
            a, b = coefficients
            direction = "backward" if a > 0 else "forward" if a < 0 else None
            note += f" The bifurcation is {direction or 'degenerate'}: a = {a:.4g}, b = {b:.4g}."
        else:
            note += " It has no direction, because no single smooth endemic branch starts there."
        usual = model.descriptions[parameter].range
        if usual and not usual[0] <= critical <= usual[1]:
            note += f" That is outside its usual range, {usual[0]:g} to {usual[1]:g}."
        if len(roots) > 1:
            note += f" R0 is also 1 at {', '.join(f'{root:.6g}' for root in roots[1:])}."
    if folds:
        note += f" An endemic branch folds at {parameter} = {', '.join(f'{fold:.6g}' for fold in folds)}."
    return Bifurcation(parameter, critical, direction, a, b, folds, [healthy, *branches], note)
