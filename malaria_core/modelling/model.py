"""A compartmental model: its structure, and the values that go with it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import sympy as sp

from . import markup, names
from .errors import ModelError
from .expressions import read_value, terms


def state_symbol(name: str) -> sp.Symbol:
    # Declared positive, a state would lose its disease-free root.
    return sp.Symbol(name, nonnegative=True)


def parameter_symbol(name: str) -> sp.Symbol:
    return sp.Symbol(name, positive=True)


@dataclass(frozen=True)
class Flow:
    """Movement from `source` to `target`, where None is the world outside the model."""

    source: str | None
    target: str | None
    rate: sp.Expr
    infection: bool = False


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
        return self.parameters | {f"{state}_0": value for state, value in self.initial.items()}

    @property
    def changes(self) -> dict[str, float]:
        """The values that differ from the model file's."""
        return {name: v for name, v in self.values.items() if v != self.file_values[name]}

    def with_values(self, /, **changes: object) -> Model:
        parameters, initial, given = dict(self.parameters), dict(self.initial), set()
        for typed, value in changes.items():
            name = typed
            if name not in self.file_values:
                starts = [f"{state}_0" for state in self.states if state == typed]
                if starts:
                    raise ModelError(f"{typed!r} is a state. Its initial value is {starts[0]!r}.")
                name = names.resolve(typed, self.file_values, "parameter")
            if name in given:
                raise ModelError(f"{name} is given twice, once as {typed!r}. Keep one.")
            given.add(name)
            if name in parameters:
                parameters[name] = read_value(name, value)
            else:
                initial[name.removesuffix("_0")] = read_value(name, value)
        return replace(self, parameters=parameters, initial=initial)

    def starting_at(self, state: Mapping[str, float]) -> Model:
        return self.with_values(**{f"{name}_0": value for name, value in state.items()})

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
        return markup.equations(rates) + (
            f"\n\nwhere\n\n{markup.equations(defined)}" * bool(defined)
        )
