"""A compartmental model: its structure, and the values that go with it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from . import markup, names
from .errors import ModelError
from .formulas.parsing import read_value, terms


def state_symbol(name: str) -> sp.Symbol:
    # Declared positive, a state would lose its disease-free root.
    return sp.Symbol(name, nonnegative=True)


def start_symbol(state: str) -> sp.Symbol:
    return state_symbol(names.start_name(state))


def parameter_symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, positive=True)


@dataclass(frozen=True)
class Flow:
    """Movement from `source` to `target`, where None is the world outside the model."""

    source: str | None
    target: str | None
    rate: sp.Expr
    infection: bool = False

    def __str__(self) -> str:
        ends = (("from", self.source), ("to", self.target))
        return " ".join(f"{word} {state}" for word, state in ends if state)


@dataclass(frozen=True)
class Description:
    meaning: str = ""
    unit: str = ""
    source: str = ""
    range: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Structure:
    """What values do not change. Compiled code is cached on its identity.

    Flows and equations are as written, with definitions left as symbols. Each definition
    refers only to earlier ones.
    """

    states: tuple[str, ...]
    infected: tuple[str, ...]
    parameters: tuple[str, ...]
    definitions: Mapping[str, sp.Expr]
    flows: tuple[Flow, ...]
    equations: Mapping[str, sp.Expr]

    @cached_property
    def symbols(self) -> dict[str, sp.Symbol]:
        variables = {name: state_symbol(name) for name in (*self.states, *self.definitions)}
        return variables | {name: parameter_symbol(name) for name in self.parameters}

    @cached_property
    def started(self) -> dict[str, str]:
        """The name of an initial value -> its state."""
        return {names.start_name(state): state for state in self.states}

    @cached_property
    def _written_out(self) -> dict[sp.Symbol, sp.Expr]:
        meanings: dict[sp.Symbol, sp.Expr] = {}
        for name, expression in self.definitions.items():
            meanings[self.symbols[name]] = expression.xreplace(meanings)
        return meanings

    def expand(self, expression: sp.Expr) -> sp.Expr:
        """The expression in states and parameters alone."""
        return expression.xreplace(self._written_out)

    @cached_property
    def odes(self) -> dict[str, sp.Expr]:
        return {state: self.expand(self.equations[state]) for state in self.states}

    @cached_property
    def new_infections(self) -> dict[str, sp.Expr]:
        infections = [flow for flow in self.flows if flow.infection]
        return {
            state: self.expand(sp.Add(*(f.rate for f in infections if f.target == state)))
            for state in self.infected
        }

    @cached_property
    def populations(self) -> tuple[tuple[str, ...], ...]:
        """States grouped by the flows between them: people, mosquitoes, and so on."""
        group = {state: {state} for state in self.states}
        for flow in self.flows:
            if flow.source and flow.target:
                merged = group[flow.source] | group[flow.target]
                group.update(dict.fromkeys(merged, merged))
        ordered = (tuple(s for s in self.states if s in group[state]) for state in self.states)
        return tuple(dict.fromkeys(ordered))

    def positions(self, states: tuple[str, ...] | list[str]) -> list[int]:
        return [self.states.index(state) for state in states]


@dataclass(frozen=True)
class Model:
    """A system x' = f(x; p) with parameter values and an initial state. Make one with load_model."""

    name: str
    title: str
    parameters: dict[str, float]
    initial: dict[str, float]
    structure: Structure = field(repr=False)
    descriptions: Mapping[str, Description] = field(repr=False)
    file_values: Mapping[str, float] = field(repr=False)
    origin: str = field(repr=False, compare=False)
    time_unit: str = field(repr=False, default="days")

    @property
    def states(self) -> tuple[str, ...]:
        return self.structure.states

    @property
    def infected(self) -> tuple[str, ...]:
        return self.structure.infected

    @property
    def odes(self) -> dict[str, sp.Expr]:
        """State -> right-hand side, in states and parameters."""
        return dict(self.structure.odes)

    @property
    def equations(self) -> dict[str, sp.Expr]:
        """State -> right-hand side, with the file's definitions left as symbols."""
        return dict(self.structure.equations)

    @property
    def symbols(self) -> dict[str, sp.Symbol]:
        return dict(self.structure.symbols)

    @property
    def values(self) -> dict[str, float]:
        """Everything that with_values can change; X_0 is the initial value of X."""
        return self.parameters | names.as_starts(self.initial)

    @property
    def changes(self) -> dict[str, float]:
        """The values that differ from the model file's."""
        return {name: v for name, v in self.values.items() if v != self.file_values[name]}

    def about(self, name: str) -> Description:
        """What the file says of a parameter, a state or an initial value."""
        return self.descriptions[self.structure.started.get(name, name)]

    def label(self, name: str, style: Callable[[str], str] = names.latex) -> str:
        """The name as it is shown, where an initial value is X(0)."""
        state = self.structure.started.get(name)
        return f"{style(state)}(0)" if state else style(name)

    def with_values(self, /, **changes: object) -> Model:
        parameters, initial, given = dict(self.parameters), dict(self.initial), set()
        for typed, value in changes.items():
            name = typed
            if name not in self.file_values:
                if typed in self.states:
                    start = names.start_name(typed)
                    raise ModelError(f"{typed!r} is a state. Its initial value is {start!r}.")
                name = names.resolve(typed, self.file_values, "parameter")
            if name in given:
                raise ModelError(f"{name} is given twice, once as {typed!r}. Keep one.")
            given.add(name)
            if name in parameters:
                parameters[name] = read_value(name, value)
            else:
                initial[self.structure.started[name]] = read_value(name, value)
        return replace(self, parameters=parameters, initial=initial)

    def starting_at(self, state: Mapping[str, float]) -> Model:
        return self.with_values(**names.as_starts(state))

    def evaluate(self, expression: sp.Expr, state: Mapping[str, float] | None = None) -> float:
        """The number that an expression gives at this model's parameters and the given state."""
        values = {**self.values, **(state or {})}
        expression = self.structure.expand(sp.S.One * expression)
        missing = sorted(s.name for s in expression.free_symbols if s.name not in values)
        if missing:
            raise ModelError(f"No value for {', '.join(missing)}. Give it in the state.")
        result = expression.xreplace(
            {s: sp.Float(values[s.name], 30) for s in expression.free_symbols}
        )
        return float(result) if result.evalf().is_extended_real else float("nan")

    def fault(self, what: str, cause: str, remedy: str = "Check the flows.") -> ModelError:
        """The error for a result that does not exist, naming the values most likely at fault."""
        changed = [name for name in self.changes if name in self.parameters]
        zeros = [name for name in changed or self.parameters if self.parameters[name] == 0]
        if zeros:
            positive = f"Give {' or '.join(zeros)} a positive value."
            remedy = positive if changed else f"{positive} Or: {remedy}"
        elif changed:
            remedy = "Choose other values."
        suspects = ", ".join(f"{name} = {self.parameters[name]:g}" for name in zeros or changed)
        circumstances = f" with {suspects}" if suspects else ""
        return ModelError(f"{self.origin}: {what}{circumstances}: {cause}. {remedy}")

    def _repr_markdown_(self) -> str:
        states = [self.symbols[state] for state in self.states]
        forces = [self.symbols[name] for name in self.structure.definitions]

        def gathered(equation: sp.Expr) -> sp.Expr:
            """With the losses from one state in one bracket."""
            equation = min(equation, sp.Add(*terms(equation)), key=sp.count_ops)
            linear = [
                t
                for t in sp.Add.make_args(equation)
                if t.as_independent(*states, *forces)[1] in states and t.could_extract_minus_sign()
            ]
            return (
                equation
                - sp.Add(*linear)
                + sp.Add(
                    *(sp.Mul(-1, s, sp.Add(*(-t / s for t in linear if t.has(s)))) for s in states)
                )
            )

        rates = [(f"{{{names.latex(s)}}}'", gathered(self.equations[s])) for s in self.states]
        defined = [(names.latex(name), e) for name, e in self.structure.definitions.items()]
        where = f"\n\nwhere\n\n{markup.equations(defined)}" if defined else ""
        return markup.equations(rates) + where
