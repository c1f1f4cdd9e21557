"""Reads a model file. docs/model-file.md describes the format."""

import graphlib
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import sympy as sp

from .. import names
from ..errors import ModelError
from ..formulas.limits import check_extent, check_nesting
from ..formulas.parsing import names_in, parse, read_value
from ..model import Description, Flow, Model, Structure, parameter_symbol, state_symbol
from .decoding import decode, read_bytes
from .equation_flows import flows_from_equations
from .flow_checks import check_flows
from .typed_toml import read_toml

BUNDLED = Path(__file__).parents[2] / "models"
FORMAT = 1
MAX_BYTES = 100_000
MAX_COUNT = {"states": 50, "parameters": 500, "definitions": 200, "flows": 500}

_TOP_KEYS = {
    "format": int, "title": str, "time_unit": str, "infected": list, "flows": list,
    "equations": dict, "new_infections": dict, "definitions": dict, "states": dict,
    "parameters": dict,
}  # fmt: skip
_FLOW_KEYS = {"from": str, "to": str, "rate": object, "infection": bool}
_STATE_KEYS = {"initial": object, "meaning": str, "unit": str, "range": list, "source": str}
_PARAMETER_KEYS = {"value": object, "meaning": str, "unit": str, "range": list, "source": str}
_KINDS = {int: "a whole number", str: "text in quotes", list: "a list in [ ]", dict: "a table",
          bool: "true or false, without quotes"}  # fmt: skip


def bundled_models() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.toml"))


def model_path(source: str | os.PathLike[str]) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise ModelError(f"model = {source!r} is neither a bundled name nor a path.")
    if isinstance(source, str) and source in bundled_models():
        return BUNDLED / f"{source}.toml"
    path = Path(source).expanduser()
    if not path.is_file():
        advice = names.suggestion(path.stem, bundled_models())
        raise ModelError(f"{os.fspath(source)!r} is neither a file nor a bundled model. {advice}")
    return path


def load_model(source: str | os.PathLike[str]) -> Model:
    """The model with this bundled name, or in the TOML file at this path."""
    path = model_path(source)
    origin = path.name if path.parent == BUNDLED else str(path)
    model = _read(decode(read_bytes(path, MAX_BYTES), path), path.stem, origin)
    return model.with_values()  # A copy, so that a caller cannot edit the cached one.


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except ModelError as error:
        raise ModelError(f"{place}: {error}") from None


def _check_keys(table: object, allowed: Mapping[str, type], *required: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise ModelError(f"expected a table such as {{ {required[0]} = ... }}.")
    for key, value in table.items():
        if key not in allowed:
            raise ModelError(f"unknown key {key!r}. {names.suggestion(key, allowed)}")
        if not isinstance(value, allowed[key]):
            raise ModelError(f"{key!r} must be {_KINDS[allowed[key]]}.")
    for key in required:
        if key not in table or table[key] in ([], {}):
            raise ModelError(f"{key!r} is missing or empty. Add it.")
    return table


def _declare(document: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The three tables that declare names, with the names normalised and checked."""
    tables: dict[str, dict[str, Any]] = {"states": {}, "parameters": {}, "definitions": {}}
    taken: dict[str, str] = {}
    for section, table in tables.items():
        for typed, entry in document.get(section, {}).items():
            name = names.normalise(typed)
            with _at(f"[{section}] {typed}"):
                if not names.NAME.fullmatch(name) or len(name) > 60:
                    raise ModelError("a name is a letter, then up to 59 letters, digits or _.")
                if name in taken:
                    raise ModelError(f"the name is already {taken[name]}. Rename one.")
            table[name], taken[name] = entry, f"declared in [{section}]"
        if section == "states":
            taken = (
                names.as_starts({s: f"used for the initial value of {s}" for s in table}) | taken
            )
    return tables


def _quantity(name: str, entry: object, keys: Mapping[str, type]) -> tuple[float, Description]:
    value_key = next(iter(keys))
    table = _check_keys(entry if isinstance(entry, dict) else {value_key: entry}, keys, value_key)
    limits = None
    if "range" in table:
        ends = [read_value("range", end) for end in table["range"]]
        if len(ends) != 2 or ends[0] >= ends[1]:
            raise ModelError("'range' must be [low, high], with low below high.")
        limits = (ends[0], ends[1])
    texts = {key: table.get(key, "") for key in ("meaning", "unit", "source")}
    return read_value(name, table[value_key]), Description(**texts, range=limits)


def _formula(
    entry: object, symbols: Mapping[str, sp.Expr], defined: Mapping[str, sp.Expr]
) -> sp.Expr:
    if isinstance(entry, bool) or not isinstance(entry, str | int | float):
        raise ModelError("expected a formula in quotes.")
    expression = parse(str(entry), symbols)
    check_extent(expression, {symbols[name]: meaning for name, meaning in defined.items()})
    return expression


def _definitions(table: dict[str, Any], symbols: Mapping[str, sp.Expr]) -> dict[str, sp.Expr]:
    uses = {
        name: [
            used for word in dict.fromkeys(names_in(str(text))) if (used := names.find(word, table))
        ]
        for name, text in table.items()
    }
    try:
        order = list(graphlib.TopologicalSorter(uses).static_order())
    except graphlib.CycleError as error:
        circle = " -> ".join(reversed(error.args[1]))
        raise ModelError(
            f"[definitions]: {circle} is circular. Write one of them in states and parameters."
        ) from None
    defined: dict[str, sp.Expr] = {}
    depth: dict[str, int] = {}
    for name in order:
        with _at(f"[definitions] {name}"):
            depth[name] = 1 + max((depth[used] for used in uses[name]), default=0)
            check_nesting(depth[name])
            defined[name] = _formula(table[name], symbols, defined)
    return defined


def _with_flows(structure: Structure, entries: list[Any]) -> Structure:
    flows = []
    for number, entry in enumerate(entries, start=1):
        with _at(f"flow {number}"):
            table = _check_keys(entry, _FLOW_KEYS, "rate")
            source, target = (
                names.resolve(table[end], structure.states, "state") if end in table else None
                for end in ("from", "to")
            )
            if source == target:
                raise ModelError("give 'from', 'to' or both, as two different states.")
            rate = _formula(table["rate"], structure.symbols, structure.definitions)
            flows.append(Flow(source, target, rate, table.get("infection", False)))
    equations = {
        state: sp.Add(*(f.rate * ((f.target == state) - (f.source == state)) for f in flows))
        for state in structure.states
    }
    return replace(structure, flows=tuple(flows), equations=equations)


def _with_equations(
    structure: Structure, document: dict[str, Any], values: dict[str, float]
) -> Structure:
    def by_state(section: str, allowed: tuple[str, ...], kind: str) -> dict[str, sp.Expr]:
        formulas = {}
        for typed, entry in document.get(section, {}).items():
            with _at(f"[{section}] {typed}"):
                state = names.resolve(typed, allowed, kind)
                if state in formulas:
                    raise ModelError(f"{state} is given twice. Keep one.")
                formulas[state] = _formula(entry, structure.symbols, structure.definitions)
        return formulas

    equations = by_state("equations", structure.states, "state")
    if missing := [state for state in structure.states if state not in equations]:
        raise ModelError(f"[equations]: {', '.join(missing)} has no equation. Add one.")
    infections = by_state("new_infections", structure.infected, "infected state")
    structure = replace(structure, equations=equations)
    return replace(structure, flows=flows_from_equations(structure, infections, values))


@lru_cache(maxsize=32)
def _read(text: str, name: str, origin: str) -> Model:
    with _at(origin):
        document = read_toml(text)
        if document.get("format", FORMAT) != FORMAT:
            raise ModelError(f"this version reads format = {FORMAT}. Upgrade malaria-core.")
        for section in ("states", "parameters", "definitions"):
            table = document.get(section)
            for key in ("flows", "infected"):
                if isinstance(table, dict) and isinstance(table.get(key), list):
                    raise ModelError(
                        f"{key!r} is under [{section}]. Move it above the first [table]."
                    )
        _check_keys(document, _TOP_KEYS, "states", "infected")
        for section, limit in MAX_COUNT.items():
            if len(document.get(section, ())) > limit:
                raise ModelError(f"the number of {section} is past the limit of {limit}.")
        as_equations = "equations" in document or "new_infections" in document
        if as_equations == ("flows" in document):
            raise ModelError("give either 'flows', or [equations] with [new_infections].")

        tables = _declare(document)
        values: dict[str, float] = {}
        descriptions: dict[str, Description] = {}
        for section, keys in (("parameters", _PARAMETER_KEYS), ("states", _STATE_KEYS)):
            for key, entry in tables[section].items():
                with _at(f"[{section}] {key}"):
                    values[key], descriptions[key] = _quantity(key, entry, keys)
        states, parameters = tuple(tables["states"]), tuple(tables["parameters"])
        with _at("'infected'"):
            infected = tuple(
                names.resolve(state, states, "state") for state in document["infected"]
            )
            if len(set(infected)) < len(infected):
                raise ModelError("a state is listed twice. Keep one.")

        symbols = {key: state_symbol(key) for key in (*states, *tables["definitions"])}
        symbols |= {key: parameter_symbol(key) for key in parameters}
        definitions = _definitions(tables["definitions"], symbols)
        structure = Structure(states, infected, parameters, definitions, flows=(), equations={})
        if as_equations:
            structure = _with_equations(structure, document, values)
        else:
            structure = _with_flows(structure, document["flows"])
            check_flows(structure, values)

    model = Model(
        name=name,
        title=document.get("title", name),
        parameters={key: values[key] for key in parameters},
        initial={key: values[key] for key in states},
        structure=structure,
        descriptions=descriptions,
        file_values={},
        origin=origin,
        time_unit=document.get("time_unit", "days"),
    )
    return replace(model, file_values=model.values)
