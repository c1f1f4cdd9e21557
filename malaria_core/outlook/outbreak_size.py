"""How many of a closed population an outbreak reaches."""

from ..dynamics.prevalence import hosts
from ..dynamics.simulation import simulate
from ..modelling.model import Model


def ever_infected(model: Model, until: float) -> float | None:
    """The share infected by then, if the hosts are closed and nobody is infected twice."""
    structure, people = model.structure, hosts(model.structure)
    flows = [flow for flow in structure.flows if flow.source in people or flow.target in people]
    if (
        any(flow.source is None or flow.target is None for flow in flows)
        or structure.prevalence is not None
    ):
        return None
    after = set(model.infected) & set(people)
    while more := {flow.target for flow in flows if flow.source in after and flow.target} - after:
        after |= more
    never = [state for state in people if state not in after]
    if not never or any(f.source in never and f.target in after and not f.infection for f in flows):
        return None
    if any(flow.infection and flow.source in after for flow in flows):
        return None
    end = simulate(model, [until]).iloc[0]
    seeds = sum(model.initial[state] for state in people if state in model.infected)
    caught = sum(model.initial[state] - end[state] for state in never)
    return float((seeds + caught) / sum(model.initial[state] for state in people))
