"""Every equilibrium of a model, with its stability."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..modelling import markup, names
from ..modelling.compiled import at, flow_rates, stoichiometry
from ..modelling.model import Model
from .disease_free import find_disease_free, undefined
from .steady_states import eigenvalues, is_stable, steady_states, typical_sizes
from .subsystem import SteadyProblem, subsystem
from .threshold import checked_matrices

STABILITY = {True: "stable", False: "unstable", None: "neutral"}


@dataclass(frozen=True)
class Equilibrium:
    """`stable` is None where the leading eigenvalue is zero within rounding.

    In a closed population the eigenvalues are those at fixed size. A state that only
    accumulates, such as total deaths, is infinite while anything flows into it.
    """

    state: dict[str, float]
    endemic: bool
    stable: bool | None
    eigenvalues: np.ndarray = field(compare=False, repr=False)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} = {markup.number(v)}" for name, v in self.state.items())
        return f"<{self._kind}, {STABILITY[self.stable]}: {values}>"

    @property
    def _kind(self) -> str:
        return "endemic" if self.endemic else "disease-free"


class Equilibria(list[Equilibrium]):
    """Disease-free states first. `complete` is False where the list came from a search."""

    def __init__(self, found: Iterable[Equilibrium], complete: bool, note: str) -> None:
        super().__init__(found)
        self.complete, self.note = complete, note

    def _repr_markdown_(self) -> str:
        def leading(point: Equilibrium) -> str:
            if point.stable is None or not len(point.eigenvalues):
                return "0" if np.isfinite(point.eigenvalues).all() else "undefined"
            return markup.number(complex(point.eigenvalues[0]), 3)

        rows = [
            [f"${names.latex(s)}$", *(markup.number(e.state[s]) for e in self)]
            for s in self[0].state
        ]
        rows.append(["leading eigenvalue", *map(leading, self)])
        header = ["", *(f"{e._kind}, {STABILITY[e.stable]}" for e in self)]
        return f"{markup.table(header, rows)}\n\n{self.note}"


def endemic_problem(model: Model) -> SteadyProblem:
    return SteadyProblem(
        model, subsystem(model, infection=True), np.array(list(model.initial.values()))
    )


def find_equilibria(model: Model) -> Equilibria:
    """All non-negative steady states: exactly if the rates are rational, else by a search."""
    healthy, problem = find_disease_free(model), endemic_problem(model)
    checked_matrices(model, healthy.state)
    try:
        typical = typical_sizes(model, healthy.state, problem.start)
        endemic, searched_because = steady_states(problem, typical, model.infected)
    except ZeroDivisionError:
        raise undefined(model, "a rate divides by zero") from None
    parameters, infected = (
        list(model.parameters.values()),
        model.structure.positions(model.infected),
    )
    endemic = [
        x for x in endemic if np.isfinite(at(flow_rates(model.structure), x, parameters)).all()
    ]

    def describe(state: np.ndarray) -> Equilibrium:
        spectrum = eigenvalues(problem, state)
        rates = stoichiometry(model.structure) @ at(flow_rates(model.structure), state, parameters)
        filling = np.isin(model.states, problem.system.counters) & (rates > 0)
        values = dict(zip(model.states, np.where(filling, np.inf, state).tolist(), strict=True))
        return Equilibrium(values, bool(state[infected].any()), is_stable(spectrum), spectrum)

    states = [healthy.state, *healthy.others, *sorted(endemic, key=lambda x: x[infected].sum())]
    reason = searched_because or healthy.searched_because
    method = (
        f"This list came from a numerical search, because {reason}. It may be incomplete."
        if reason
        else "This list is complete: the equations were solved exactly."
    )
    return Equilibria(map(describe, states), not reason, f"{method} {healthy.note}".strip())


def hosts(model: Model) -> tuple[str, ...]:
    """The population of the first infected state: by convention, the people."""
    return next(group for group in model.structure.populations if model.infected[0] in group)


def prevalence(model: Model, state: Mapping) -> np.ndarray:
    """The infected share of the hosts. Values may be numbers, or arrays such as a trajectory's.

    A model that has no uninfected hosts is taken to be written in proportions already.
    """
    counts = {
        s: np.nan_to_num(np.asarray(state[s], dtype=float), nan=np.nan, posinf=0)
        for s in hosts(model)
    }
    infected = np.sum([counts[s] for s in counts if s in model.infected], axis=0)
    if set(counts) <= set(model.infected):
        return infected
    return infected / np.maximum(np.sum(list(counts.values()), axis=0), 1e-300)
