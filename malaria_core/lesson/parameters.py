"""Finds the values that a notebook was given, since papermill itself lets a misspelt name pass."""

import ast
from collections.abc import Iterable, Mapping
from types import ModuleType
from typing import Any

from ..modelling import names
from ..modelling.errors import ModelError
from ..modelling.formulas.parsing import read_value
from ..modelling.model import Model

INJECTED = "# Parameters"


def assignments(source: str) -> dict[str, ast.expr]:
    """The names that a cell assigns at its top level."""
    try:
        statements = ast.parse(source).body
    except SyntaxError:
        return {}
    found = {}
    for statement in statements:
        match statement:
            case ast.Assign(targets=[ast.Name(id=name)], value=value):
                found[name] = value
            case ast.AnnAssign(target=ast.Name(id=name), value=ast.expr() as value):
                found[name] = value
    return found


def _is_injected(cell: str) -> bool:
    return cell.partition("\n")[0].strip() == INJECTED


def _given_value(name: str, typed: ast.expr, namespace: Mapping[str, Any]) -> Any:
    """A parameter called `np` is overwritten by the next cell's import, so it is read as typed."""
    if not isinstance(namespace[name], ModuleType | Model):
        return namespace[name]
    try:
        return ast.literal_eval(typed)
    except ValueError:
        raise ModelError(
            f"This notebook uses the name {name!r} itself. Give its value as a plain number."
        ) from None


def given_values(namespace: Mapping[str, Any], known: Iterable[str]) -> dict[str, Any]:
    """What the last run of the parameters cell set, and papermill's cell just after it.

    Older history is ignored, so a mistake that has been mended raises no alarm.
    """
    history = list(namespace.get("In", ()))
    for index in reversed(range(len(history))):
        cell = history[index]
        if "output_dir" in cell and not _is_injected(cell):
            declared = assignments(cell)
            if "output_dir" in declared and (len(declared) > 1 or index == 1):
                for later in history[index + 1 :]:
                    if not _is_injected(later):
                        break
                    declared |= assignments(later)
                return {
                    n: _given_value(n, typed, namespace)
                    for n, typed in declared.items()
                    if n in namespace
                }
    # There is no history to read under nbval, or outside IPython.
    return {
        n: namespace[n]
        for n in known
        if n in namespace and not isinstance(namespace[n], ModuleType)
    }


def was_edited(namespace: Mapping[str, Any], since: int, given: Mapping[str, Any]) -> bool:
    """Whether the parameters cell has been run with other values after this point in the history."""
    later = (
        assignments(cell) for cell in list(namespace.get("In", ()))[since:] if "output_dir" in cell
    )
    cells = [declared for declared in later if "output_dir" in declared and len(declared) > 1]
    return bool(cells) and repr(given_values(namespace, given)) != repr(given)


def out_of_range(model: Model) -> list[str]:
    ranges = {name: model.about(name).range for name in model.changes}
    return [
        f"{name} = {model.values[name]:g} is outside its usual range, {ends[0]:g} to {ends[1]:g}."
        for name, ends in ranges.items()
        if ends and not ends[0] <= model.values[name] <= ends[1]
    ]


def duration(name: str, value: object, _: Model) -> float:
    """Checks a setting that is a span of time."""
    if (span := read_value(name, value)) == 0:
        raise ModelError(f"{name} = 0 leaves nothing to show. Give a positive time.")
    return span


def parameter_name(name: str, value: object, model: Model) -> str:
    """Checks a setting that names one of the model's parameters, or is empty."""
    return names.resolve(value, model.parameters, f"{name}:") if value else ""
