"""Solves a steady-state problem exactly where that is possible, and by search where it is not."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mpoly
from scipy.linalg import eigvals, matrix_balance, null_space

from ..modelling.compiled import at
from ..modelling.model import Model
from .elimination import nonnegative_solutions
from .rational import OutOfReach, add, as_ratio, exact, ring
from .search import search
from .subsystem import SteadyProblem, parameter_leaves

ZERO_EIGENVALUE = 1e-12


def _exactly(problem: SteadyProblem, required: Sequence[str]) -> list[np.ndarray]:
    model, system = problem.model, problem.system
    size = len(system.free)
    groups = [
        [system.free.index(s) for s in group if s in system.free]
        for group in model.structure.populations
    ]
    space = ring(size + len(groups))
    unknowns, zero = space.gens(), space.constant(0)
    leaves = parameter_leaves(model, space) | dict(zip(system.symbols, unknowns, strict=False))
    shapes = [as_ratio(shape, leaves, space) for shape in system.shapes]

    def numerator(weights: Sequence[fmpq]) -> fmpq_mpoly:
        total = (zero, space.constant(1))
        for weight, (top, bottom) in zip(weights, shapes, strict=True):
            total = add(total, (weight * top, bottom)) if weight else total
        return total[0]

    # Row reduction cancels each incidence between the states that it joins, which leaves
    # linear equations and about one nonlinear one for each force of infection.
    equations = (
        [numerator(row) for row in problem.coefficients.rref()[0].tolist()] if shapes else []
    )
    start = [exact(value) for value in problem.start[system.positions].tolist()]
    for law in problem.exact_laws:
        equations.append(
            sum((w * (x - x0) for w, x, x0 in zip(law, unknowns, start, strict=False)), zero)
        )

    # A population that grows logistically has a simple equation in its own total.
    rows, count = problem.coefficients.tolist(), size
    for group in groups:
        if len(group) < 2:
            continue
        change = numerator(
            [sum(column, fmpq(0)) for column in zip(*(rows[i] for i in group), strict=True)]
        )
        if change.total_degree() > 1:
            gap = unknowns[count] - sum(unknowns[i] for i in group)
            in_total = [x + gap if i == group[0] else x for i, x in enumerate(unknowns)]
            equations += [gap, change.compose(*in_total)]
            count += 1

    nonzero = [bottom for _, bottom in shapes]
    if required:
        nonzero.append(sum((unknowns[system.free.index(state)] for state in required), zero))
    return [
        problem.embed(point[:size]) for point in nonnegative_solutions(equations, nonzero, count)
    ]


def typical_sizes(model: Model, *states: np.ndarray) -> np.ndarray:
    """For each state, the size of its population in the first of `states` where that is positive."""
    sizes = np.ones(len(model.states))
    for group in map(model.structure.positions, model.structure.populations):
        totals = (state[group][np.isfinite(state[group])].sum() for state in states)
        sizes[group] = next((total for total in totals if total > 0), 1.0)
    return sizes


def steady_states(
    problem: SteadyProblem, typical: np.ndarray, required: Sequence[str] = ()
) -> tuple[list[np.ndarray], str]:
    """The states in which some `required` state is positive, and why they needed a search, if so."""
    try:
        return _exactly(problem, required), ""
    except OutOfReach as reason:
        return search(problem, typical, required), str(reason)


def eigenvalues(
    problem: SteadyProblem, state: np.ndarray, parameters: Sequence[float] | None = None
) -> np.ndarray:
    """Of the Jacobian, leading one first, without the directions that conservation forbids."""
    if parameters is None:
        parameters = list(problem.model.parameters.values())
    if not problem.system.free:
        return np.empty(0, dtype=complex)
    jacobian = at(problem.system.jacobian, state, parameters)
    if not np.isfinite(jacobian).all():
        return np.full(len(jacobian), np.nan, dtype=complex)
    if len(problem.laws):
        jacobian, scaling = matrix_balance(jacobian)
        allowed = null_space(problem.laws @ scaling)
        jacobian = allowed.T @ jacobian @ allowed
    values = eigvals(jacobian, check_finite=False)
    return values[np.lexsort((-values.imag, -values.real))]


def is_stable(spectrum: np.ndarray) -> bool | None:
    """None where the leading eigenvalue is zero within rounding, so that linearising cannot tell."""
    if not len(spectrum):
        return True
    leading = spectrum.real.max()
    return bool(leading < 0) if abs(leading) > ZERO_EIGENVALUE * np.abs(spectrum).max() else None
