"""Tables and sentences that hold computed numbers."""

import numbers
import re
from dataclasses import dataclass

import pandas as pd
import sympy as sp

from ..modelling import markup, names
from ..modelling.formulas.typesetting import typeset
from ..modelling.model import Model


@dataclass(frozen=True, repr=False)
class Text:
    markdown: str

    def __repr__(self) -> str:
        return self.markdown

    def _repr_markdown_(self) -> str:
        return self.markdown


def say(markdown: str) -> Text:
    """Markdown as a cell's output."""
    return Text(markdown)


def _cell(value: object, digits: int) -> str:
    if isinstance(value, sp.Basic):
        return rf"$\displaystyle {typeset(value)}$"
    if isinstance(value, bool | pd.api.typing.NAType) or value is None or value != value:
        return {True: "yes", False: "no"}[value] if isinstance(value, bool) else "–"
    if isinstance(value, numbers.Number):
        return markup.number(value, digits)  # type: ignore[arg-type]
    text = str(value)
    is_symbol = re.fullmatch(r"\w+_\w+|\w\d*", text) or text in names.GREEK_LETTER
    return f"${names.latex(text)}$" if is_symbol and names.NAME.fullmatch(text) else text


def table(data: pd.DataFrame | pd.Series | dict, digits: int = 4) -> Text:
    """A table with numbers to `digits` figures, and with symbols typeset. Text is Markdown."""
    frame = pd.DataFrame(data).astype(object)
    header = [_cell(label, digits) for label in (frame.index.name or "", *frame.columns)]
    rows = ([_cell(value, digits) for value in row] for row in frame.itertuples())
    return Text(markup.table(header, rows))


def parameter_table(model: Model) -> Text:
    """Parameters and initial values, with those that the source leaves out in bold."""
    rows, changes = [], model.changes
    for name, value in model.values.items():
        about = model.about(name)
        source = "your value" if name in changes else markup.escape(about.source)
        rows.append(
            [
                f"${model.latex(name)}$",
                markup.escape(about.meaning),
                f"{markup.number(value, 6)} {markup.escape(about.unit)}".strip(),
                f"**{source}**" if source.startswith(("assumed", "inferred", "your")) else source,
            ]
        )
    header = ["symbol", "meaning", "value", "source"][: 4 if any(row[3] for row in rows) else 3]
    return Text(markup.table(header, (row[: len(header)] for row in rows)))
