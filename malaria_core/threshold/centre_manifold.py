"""The coefficients a and b of Castillo-Chavez and Song (2004), which give the direction at R0 = 1."""

import numpy as np
import sympy as sp

from ..modelling.compiled import at
from ..modelling.model import Model
from ..steady.problem import whole_problem
from .disease_free import find_disease_free
from .r0_value import checked_matrices
from .sensitivity import relative_slope


def centre_manifold(model: Model, parameter: str) -> tuple[float, float] | None:
    """a and b at a model that sits at R0 = 1, or None if no single endemic branch leaves there."""
    problem, state = whole_problem(model), find_disease_free(model).state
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
