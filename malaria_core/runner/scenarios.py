"""A table of scenarios, checked as a whole before anything runs."""

import re
import unicodedata
from dataclasses import dataclass
from pathlib import Path

from ..modelling import names
from ..modelling.errors import ModelError
from .notebooks import Inputs
from .table_file import Grid, Unreadable, read_grid
from .table_numbers import has_decimal_comma, number_text

SCENARIO = "scenario"
_MOST_FAULTS_SHOWN = 100
_RESERVED_ON_WINDOWS = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)


@dataclass(frozen=True)
class Scenario:
    name: str
    folder: str
    values: dict[str, object]


@dataclass(frozen=True)
class Table:
    columns: list[str]
    scenarios: list[Scenario]
    notice: str


def folder_name(name: str, taken: set[str]) -> str:
    """Safe on any system, and unlike those `taken` even where letter case is ignored."""
    letters = unicodedata.normalize("NFKD", names.spelled(name)).encode("ascii", "ignore").decode()
    stem = "-".join(re.findall(r"\w+", letters))[:50] or SCENARIO
    stem += "_" * bool(_RESERVED_ON_WINDOWS.fullmatch(stem))
    folder, copy = stem, 1
    while folder.lower() in taken:
        copy += 1
        folder = f"{stem}-{copy}"
    taken.add(folder.lower())
    return folder


def _columns(grid: Grid, inputs: Inputs, faults: list[str]) -> dict[int, str]:
    columns: dict[int, str] = {}
    for index, cell in enumerate(grid.rows[grid.header]):
        if cell == "":
            continue
        try:
            name = (
                SCENARIO if str(cell).lower() == SCENARIO else inputs.name(str(cell), any_case=True)
            )
            if name in columns.values():
                raise ModelError(f"{name} already has a column. Keep one.")
            columns[index] = name
        except ModelError as error:
            faults.append(f"row {grid.header + 1}, column {index + 1} ({cell}): {error}")
    return columns


def read_table(
    path: Path, inputs: Inputs, encoding: str | None = None, sheet: str | None = None
) -> Table:
    def is_name(text: str) -> bool:
        return text.lower() == SCENARIO or (
            len(text) < 70 and names.find(text, inputs.defaults, any_case=True) is not None
        )

    grid, faults = read_grid(path, is_name, encoding, sheet), list[str]()
    header, columns = grid.rows[grid.header], _columns(grid, inputs, faults)
    body = [
        (number, row)
        for number, row in enumerate(grid.rows, start=1)
        if number > grid.header + 1 and any(cell != "" for cell in row)
    ]
    numeric = {
        index for index, name in columns.items() if name != SCENARIO and inputs.is_number(name)
    }
    commas = any(
        has_decimal_comma(cell)
        for _, row in body
        for index, cell in enumerate(row)
        if index in numeric
    )
    ragged = grid.delimiter == "," and len({len(row) for _, row in body}) > 1

    scenarios, taken = list[Scenario](), set[str]()
    for number, row in body:
        name, values = f"scenario {len(scenarios) + 1}", {}
        if ragged and len(row) > len(header) and row[-1] == "":
            faults.append(
                f"row {number}, column {len(row)}: more cells than the header has. Did a comma split a number?"
            )
        for index, cell in enumerate(row):
            if cell == "":
                continue
            if index >= len(header) or header[index] == "":
                faults.append(
                    f"row {number}, column {index + 1}: {cell!r} has no header. Add one. "
                    "If a comma split a number, write it with a point."
                )
            elif columns.get(index) == SCENARIO:
                name = cell.cause if isinstance(cell, Unreadable) else str(cell)
            elif index in columns:
                points_may_group = commas or (
                    grid.delimiter == ";" and len(header) > 1 and str(cell).endswith(".000")
                )
                try:
                    values[columns[index]] = inputs.value(
                        columns[index],
                        number_text(cell, points_may_group) if index in numeric else cell,
                    )
                except ModelError as error:
                    faults.append(f"row {number}, column {index + 1} ({header[index]}): {error}")
        scenarios.append(Scenario(name, folder_name(name, taken), values))

    if faults:
        more = f"\n  ... and {len(faults) - _MOST_FAULTS_SHOWN} more" * (
            len(faults) > _MOST_FAULTS_SHOWN
        )
        listed = "".join(f"\n  {fault}" for fault in faults[:_MOST_FAULTS_SHOWN])
        raise ModelError(f"{path} has faults, so nothing was run:{listed}{more}")
    if not scenarios:
        raise ModelError(
            f"{path} has no scenarios. Give a header row, and under it a row for each."
        )
    return Table([name for name in columns.values() if name != SCENARIO], scenarios, grid.notice)
