"""The assumptions of the next-generation method that can be read off the flows.

They are (A1) to (A4) of van den Driessche and Watmough (2002). The rest depends on the values,
and is checked when R0 is computed.
"""

from collections.abc import Mapping

import numpy as np

from .compiled import at, flow_rates, stoichiometry
from .errors import ModelError
from .model import Flow, Structure


def describe(flow: Flow) -> str:
    ends = (("from", flow.source), ("to", flow.target))
    return " ".join(f"{word} {state}" for word, state in ends if state)


def check_flows(structure: Structure, values: Mapping[str, float], *, numbered: bool) -> None:
    """`numbered` says that the file lists the flows, so that a message can count them."""
    if not any(flow.infection for flow in structure.flows):
        remedy = "Mark one with infection = true." if numbered else "Add [new_infections]."
        raise ModelError(f"no flow is a new infection, so there is no R0. {remedy}")
    parameters = [values[name] for name in structure.parameters]
    state_symbols = [structure.symbols[state] for state in structure.states]
    anywhere = np.random.default_rng(0).uniform(0.1, 0.2, len(structure.states))

    def rates_without(*empty: str) -> np.ndarray:
        state = np.where(np.isin(structure.states, empty), 0.0, anywhere)
        return at(flow_rates(structure), state, parameters)

    healthy = rates_without(*structure.infected)
    gains = stoichiometry(structure) @ healthy
    for index, flow in enumerate(structure.flows):
        place = (
            f"flow {index + 1} ({describe(flow)})"
            if numbered
            else f"[equations], flow {describe(flow)}"
        )
        if flow.infection and flow.target not in structure.infected:
            raise ModelError(
                f"{place}: a new infection must enter an infected state. "
                "Add its target to 'infected', or remove infection = true."
            )
        if flow.source and numbered:
            row = structure.states.index(flow.source)
            emptied = rates_without(flow.source)
            overdrawn = emptied[index] > 0 and stoichiometry(structure)[row] @ emptied < 0
            constant = flow.rate != 0 and not structure.expand(flow.rate).has(*state_symbols)
            if overdrawn or constant:
                raise ModelError(
                    f"{place}: it goes on when {flow.source} is empty. A rate is the whole flow, "
                    f"not per head, so multiply it by {flow.source}."
                )
        spontaneous = flow.target in structure.infected and abs(healthy[index]) > 0
        if spontaneous and (
            flow.infection or abs(gains[structure.states.index(flow.target)]) > 1e-14
        ):
            raise ModelError(
                f"{place}: it infects when nobody is infected, so there is no disease-free "
                "state and no R0. Add the state that drives it to 'infected', or make its rate "
                "vanish without infection."
            )
