"""What happens to the equilibria as one parameter carries R0 through 1."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import brentq

from ..modelling import markup, names
from ..modelling.compiled import at
from ..modelling.errors import ModelError
from ..modelling.model import Model
from .continuation import Curve
from .disease_free import find_disease_free
from .equilibria import endemic_problem, find_equilibria
from .search import Balance
from .sensitivity import relative_slope
from .steady_states import eigenvalues, is_stable, typical_sizes
from .threshold import checked_matrices, r0_or_nan, radius_at

DECADES = 8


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


def _r0_at(model: Model, parameter: str, value: float, near: np.ndarray) -> float:
    return r0_or_nan(model.with_values(**{parameter: value}), near)


def _scan(model: Model, parameter: str) -> tuple[list[float], np.ndarray]:
    """The values at which R0 = 1, nearest first, and the R0 values met on the way."""
    near = find_disease_free(model).state
    checked_matrices(model, near)
    centre = model.parameters[parameter] or model.file_values[parameter] or 1.0
    grid = np.unique([0.0, 1.0, *(centre * np.logspace(-DECADES, DECADES, 16 * DECADES + 1))])

    def excess(value: float) -> float:
        return _r0_at(model, parameter, value, near) - 1

    gaps = np.array([excess(value) for value in grid])
    roots = []
    for i in np.flatnonzero((gaps[:-1] * gaps[1:] <= 0) & (np.abs(np.diff(gaps)) > 1e-13)):
        with suppress(ValueError):  # R0 is undefined somewhere between the two.
            roots.append(brentq(excess, grid[i], grid[i + 1], xtol=1e-300, rtol=1e-15, disp=False))
    roots = [root for root in dict.fromkeys(roots) if root > 0 and abs(excess(root)) < 1e-8]
    return sorted(roots, key=lambda root: abs(np.log(root / centre))), gaps + 1


def critical_value(model: Model, parameter: str) -> float | None:
    """The positive value nearest the model's at which R0 = 1, within a factor of 1e8, if any."""
    roots, _ = _scan(model, names.resolve(parameter, model.parameters, "parameter"))
    return roots[0] if roots else None


def _centre_manifold(model: Model, parameter: str) -> tuple[float, float] | None:
    """a and b at a model that sits at R0 = 1, or None if no single endemic branch leaves there."""
    problem, state = endemic_problem(model), find_disease_free(model).state
    system = problem.system

    def jacobian(moved: Model) -> np.ndarray:
        return at(
            system.jacobian, find_disease_free(moved, state).state, list(moved.parameters.values())
        )

    gains, losses = checked_matrices(model, state)
    values, right = np.linalg.eig(gains - losses)
    neutral = np.abs(values) < 1e-9 * np.abs(losses).max()
    if neutral.sum() != 1:
        return None
    left_values, left = np.linalg.eig((gains - losses).T)
    infected = [system.free.index(name) for name in model.infected]
    others = [i for i in range(len(system.free)) if i not in infected]
    v, w = np.zeros((2, len(system.free)))
    v[infected], w[infected] = (
        left[:, np.abs(left_values).argmin()].real,
        right[:, neutral][:, 0].real,
    )
    infectious = gains.any(axis=0) & (np.abs(w[infected]) > 1e-14)
    w /= w[infected][infectious.argmax()]
    v /= v @ w
    if others:
        pace = np.abs(losses).max()
        constraints = np.vstack([jacobian(model)[others], pace * problem.laws])
        w[others] = np.linalg.lstsq(constraints[:, others], -constraints @ w)[0]
        if np.abs(constraints @ w).max() > 1e-8 * pace * np.abs(w).max():
            return None

    step = sp.Dummy(positive=True)
    line = {model.symbols[name]: sp.Float(value, 30) for name, value in model.parameters.items()}
    line |= {
        x: sp.Float(state[i], 30) + step * dx
        for x, i, dx in zip(system.symbols, system.positions, w, strict=True)
    }
    along = sp.Add(*(v[i] * system.equations[system.free[i]] for i in infected)).xreplace(line)
    a = along.diff(step, 2).subs(step, 0)
    b = v @ relative_slope(model, parameter, jacobian) @ w / model.parameters[parameter]
    return (float(a), float(b)) if a.is_Number and a.is_finite else None


def _table(
    model: Model, parameter: str, rows: list[tuple[float, np.ndarray, bool | None]]
) -> pd.DataFrame:
    values, states, stable = zip(*rows, strict=True)
    table = pd.DataFrame(np.array(states), pd.Index(values, name=parameter), list(model.states))
    return table.assign(endemic=table[list(model.infected)].any(axis=1), stable=stable)


def _disease_free_branch(model: Model, parameter: str, values: np.ndarray) -> pd.DataFrame:
    rows, near = [], find_disease_free(model).state
    for value in values:
        moved = model.with_values(**{parameter: value})
        with suppress(ModelError):
            state = find_disease_free(moved, near).state
            radius = radius_at(moved, state)
            rows.append((value, state, None if abs(radius - 1) < 1e-10 else radius < 1))
    return _table(model, parameter, rows)


def _endemic_branches(
    model: Model, parameter: str, seeds: list[float], low: float, high: float
) -> tuple[list[pd.DataFrame], list[float]]:
    problem, near = endemic_problem(model), find_disease_free(model).state
    sizes = typical_sizes(model, near, problem.start)
    traced: list[tuple[np.ndarray, np.ndarray]] = []
    branches, folds = [], []
    for value in seeds:
        try:
            equilibria = find_equilibria(model.with_values(**{parameter: value}))
        except ModelError:
            continue
        for equilibrium in (e for e in equilibria if e.endemic):
            free = np.array([equilibrium.state[name] for name in problem.system.free])
            face, seed = free > 0, np.log(np.append(free[free > 0], value))
            if any((face == known).all() and _passes(points, seed) for known, points in traced):
                continue
            curve = Curve(Balance(problem, face), parameter)
            points = curve.trace(seed, low, high, sizes)
            traced.append((face, points))
            for index, fold in reversed(curve.folds(points)):
                points = np.insert(points, index, fold, axis=0)
                if np.isfinite(_r0_at(model, parameter, np.exp(fold[-1]), near)):
                    folds.append(float(np.exp(fold[-1])))
            states = [curve.balance.state(point[:-1]) for point in points]
            rows = [
                (
                    np.exp(point[-1]),
                    state,
                    is_stable(eigenvalues(problem, state, curve.parameters(point))),
                )
                for point, state in zip(points, states, strict=True)
            ]
            branches.append(_table(model, parameter, rows))
    return branches, sorted(folds)


def _passes(points: np.ndarray, seed: np.ndarray) -> bool:
    """Whether the seed lies on the polygon through the points, within the chords' sag."""
    chords, offsets = np.diff(points, axis=0), seed - points[:-1]
    along = np.clip((chords * offsets).sum(axis=1) / (chords**2).sum(axis=1), 0, 1)
    return bool((np.linalg.norm(offsets - along[:, None] * chords, axis=1) < 0.02).any())


def find_bifurcation(model: Model, parameter: str) -> Bifurcation:
    """The bifurcation at R0 = 1 in one parameter, and the branches of equilibria around it.

    It is backward when a > 0: the endemic branch then leaves on the side where R0 < 1. The sign
    of b tells only whether the parameter raises or lowers R0. Branches are followed to a factor
    of 1000 beyond the critical and the present value.
    """
    parameter = names.resolve(parameter, model.parameters, "parameter")
    roots, radii = _scan(model, parameter)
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
    branches, folds = _endemic_branches(model, parameter, seeds, low, high)
    values = np.unique(
        [*np.geomspace(low, high, 150), *(root for root in roots if low < root < high)]
    )
    healthy = _disease_free_branch(model, parameter, values)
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
        if coefficients := _centre_manifold(model.with_values(**{parameter: critical}), parameter):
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
