"""Markdown for results, so that they read the same in JupyterLab, on GitHub and in the book."""

import math
import re
from collections.abc import Iterable, Sequence

from .formulas.typesetting import typeset


def escape(text: str) -> str:
    """Users' text, with nothing left that Markdown, HTML or MathJax would act on."""
    text = " ".join(text.split()).replace("&", "&amp;").replace("<", "&lt;")
    return re.sub(r"([\\`*_\[\]|#~])", r"\\\1", text).replace("$", "<span>\\$</span>")


def number(value: complex, digits: int = 5) -> str:
    if isinstance(value, complex):
        sign = "-" if value.imag < 0 else "+"
        imaginary = f" {sign} {number(abs(value.imag), digits)}i" if value.imag else ""
        return number(value.real, digits) + imaginary
    if math.isinf(value):
        return "unbounded"
    if 10**digits <= abs(value) < 1e7:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(line) + " |" for line in lines)


def equations(pairs: Iterable[tuple[str, object]], symbol_names: dict | None = None) -> str:
    """One aligned display of `left = right`, where left is LaTeX and right a SymPy object."""
    rows = r" \\[6pt] ".join(f"{left} &= {typeset(right, symbol_names)}" for left, right in pairs)
    return f"$$\n\\begin{{aligned}} {rows} \\end{{aligned}}\n$$"
