"""Steady states by exact algebra: the equations as polynomials, handed to elimination."""

from collections.abc import Sequence

import numpy as np
from flint import fmpq, fmpq_mpoly

from ..modelling.formulas.exact_algebra import add, as_ratio, exact, ring
from .elimination import nonnegative_solutions
from .problem import SteadyProblem, parameter_leaves


def solve_exactly(problem: SteadyProblem, required: Sequence[str]) -> list[np.ndarray]:
    model, system = problem.model, problem.system
    size = len(system.free)
    groups = [
        [system.free.index(s) for s in group if s in system.free]
        for group in model.structure.populations
    ]
    space = ring(size + len(groups))
    unknowns, zero = space.gens(), space.constant(0)
    leaves = parameter_leaves(model.parameters, space) | dict(
        zip(system.symbols, unknowns, strict=False)
    )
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
