"""Writing results so that a file is either whole or absent."""

import csv
import io
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

PARTIAL = ".malaria-partial"


def write_whole(path: Path, data: bytes) -> None:
    partial = path.with_name(f".{path.name}{PARTIAL}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def can_be_folder(path: Path) -> bool:
    """False if the path is a file, or lies inside one."""
    return next(place for place in (path, *path.absolute().parents) if place.exists()).is_dir()


def free_path(path: Path, label: str = "") -> Path:
    """The path with a number added, the first such that nothing has."""
    number = 1
    while (candidate := path.with_name(f"{path.stem}-{label}{number}{path.suffix}")).exists():
        number += 1
    return candidate


def _as_text(cell: object) -> object:
    """An apostrophe stops a spreadsheet from running text as a formula."""
    risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if risky and not re.fullmatch(r"[-+]?[\d.]+(e[-+]?\d+)?", str(cell)) else cell


def as_csv(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """UTF-8, marked as such when that matters: Excel otherwise garbles accents."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([map(_as_text, row) for row in (header, *rows)])
    return text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig")
