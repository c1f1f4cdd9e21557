"""The schedule of controls that costs least."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import sympy as sp
from scipy.optimize import minimize

from ..modelling.errors import ModelError
from ..modelling.model import Model
from .control_problem import ControlProblem, control_problem

_FIRST_INTERVALS, _MOST_INTERVALS, _AGREEMENT, _MOST_ITERATIONS = 20, 320, 1e-4, 300


@dataclass(frozen=True, repr=False)
class OptimalControl:
    """`cost` is that of `schedule` as simulated, with straight lines between its rows.

    `without` is the cost at the model's own values. `start_costs` are the costs that the search
    reached from each start, before the best was refined. `adjoint` maps each state to the
    derivative in time of its symbol in `multipliers`, which is 0 at the end.
    """

    cost: float
    without: float
    schedule: pd.DataFrame = field(compare=False)
    trajectory: pd.DataFrame = field(compare=False)
    hamiltonian: sp.Expr
    adjoint: dict[str, sp.Expr]
    multipliers: dict[str, sp.Symbol]
    start_costs: tuple[float, ...]
    starts_agree: bool
    note: str

    def __repr__(self) -> str:
        return self.note


def _descend(
    problem: ControlProblem, nodes: np.ndarray, shares: np.ndarray, scale: float, tolerance: float
) -> tuple[float, np.ndarray]:
    """`shares` [node, control] run from 0 at the lower bound to 1 at the upper."""
    # Weighted so, the search does not slow down as the nodes get closer.
    lengths = np.sqrt(np.gradient(nodes) / nodes[-1])[:, None] * np.ones_like(shares)

    def objective(weighted: np.ndarray) -> tuple[float, np.ndarray]:
        cost, slopes = problem.cost_and_gradient(nodes, weighted.reshape(shares.shape) / lengths)
        return cost / scale, (slopes / lengths).ravel() / scale

    found = minimize(
        objective,
        (shares * lengths).ravel(),
        jac=True,
        method="L-BFGS-B",
        bounds=[(0, length) for length in lengths.ravel()],
        options={"ftol": tolerance, "gtol": 1e-7, "maxiter": _MOST_ITERATIONS, "maxls": 8},
    )
    # Rounding can end a line search at the optimum itself, so the gradient decides.
    room = np.clip(found.x - found.jac, 0, lengths.ravel()) - found.x
    if not np.isfinite(found.fun) or (not found.success and abs(room @ found.jac) > 1e-3):
        raise ModelError("the search did not converge")
    return found.fun * scale, found.x.reshape(shares.shape) / lengths


def _from_each_start(problem: ControlProblem, nodes: np.ndarray) -> list[tuple[float, np.ndarray]]:
    count = len(problem.controls)
    levels = [np.full(count, share) for share in (0.0, 0.5, 1.0)] + list(
        np.eye(count) if count > 1 else []
    )
    found, cause = [], ""
    for level in levels:
        shares = np.tile(level, (len(nodes), 1))
        try:
            found.append(
                _descend(problem, nodes, shares, abs(problem.cost(nodes, shares)) or 1.0, 1e-6)
            )
        except ModelError as error:
            found.append((np.inf, shares))
            cause = str(error)
    if not np.isfinite([cost for cost, _ in found]).any():
        raise ModelError(
            f"No optimal control was found: from every start, {cause}. "
            "Narrow the bounds, shorten the time, or check the cost."
        )
    return found


def _refined(
    problem: ControlProblem, nodes: np.ndarray, shares: np.ndarray, cost: float
) -> tuple[np.ndarray, np.ndarray, float]:
    """Halves the intervals until that gains almost nothing. Also returns the last gain, as a share."""
    while True:
        finer = np.union1d(nodes, (nodes[:-1] + nodes[1:]) / 2)
        shares = np.column_stack([np.interp(finer, nodes, column) for column in shares.T])
        nodes, before, scale = finer, problem.cost(finer, shares), abs(cost) or 1.0
        cost, shares = _descend(problem, nodes, shares, scale, 1e-9)
        gain = (before - cost) / scale
        if gain < _AGREEMENT / 5 or len(nodes) > _MOST_INTERVALS:
            return nodes, shares, gain


def _on_the_starts(costs: list[float], agree: bool) -> str:
    if agree:
        return f"All {len(costs)} starts agreed."
    reached = ", ".join(f"{cost:.5g}" if np.isfinite(cost) else "no optimum" for cost in costs)
    return f"The starts did not agree ({reached}), so this is the best found, and a better one may exist."


def optimal_control(
    model: Model, controls: Mapping[str, Sequence[float]], *, cost: str, until: float
) -> OptimalControl:
    """Minimises the integral of `cost` from 0 to `until`, over parameters that vary within bounds."""
    problem = control_problem(model, controls, cost, until)
    nodes = problem.first_nodes(_FIRST_INTERVALS)
    found = _from_each_start(problem, nodes)
    costs = [float(cost) for cost, _ in found]
    least, shares = found[int(np.argmin(costs))]
    agree = max(costs) - least <= 10 * _AGREEMENT * abs(least) + 1e-12
    try:
        nodes, shares, gain = _refined(problem, nodes, shares, least)
        best = problem.exact_cost(nodes, shares)
    except ModelError as cause:
        raise ModelError(f"No optimal control was found: on a finer schedule, {cause}.") from None
    try:
        without = problem.exact_cost(nodes, np.tile(problem.own_shares, (len(nodes), 1)))
    except ModelError:
        without = np.nan
    note = f"The least cost is {best:.6g}, against {without:.6g} without control. {_on_the_starts(costs, agree)}"
    if gain > _AGREEMENT:
        note += f" A finer schedule may cost less still: the last refinement gained {gain:.2%}."
    times = np.linspace(0, problem.until, 401)
    return OptimalControl(
        cost=best,
        without=without,
        schedule=pd.DataFrame(
            problem.levels(shares), pd.Index(nodes, name="t"), list(problem.controls)
        ),
        trajectory=pd.DataFrame(
            problem.path(nodes, shares, times), pd.Index(times, name="t"), list(model.states)
        ),
        hamiltonian=problem.conditions.hamiltonian,
        adjoint=problem.conditions.adjoint,
        multipliers=problem.conditions.multipliers,
        start_costs=tuple(costs),
        starts_agree=agree,
        note=note,
    )
