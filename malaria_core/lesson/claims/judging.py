"""A paper's claims. The notebook enters what is printed and what is derived; a comparison decides."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import astuple, dataclass, fields
from decimal import Decimal, InvalidOperation

import numpy as np
import pandas as pd
from IPython.display import display

from ...modelling import markup, names
from ...modelling.errors import ModelError
from ...modelling.formulas.exact_algebra import is_zero
from ...modelling.model import Model
from ..results.csv_text import as_csv
from ..tables import Text
from .formulas import Formula, Formulas, counterexample, differ, proved_equal

HOLDS, REPAIRED, FAILS, UNDECIDED = VERDICTS = (
    "reproduced", "reproduced with a repair", "not reproduced", "undecided",
)  # fmt: skip
EVIDENCE = ("symbolic", "counterexample", "numerical", "none")
_MARKS = dict(zip(VERDICTS, "✓△✗?", strict=True))


@dataclass(frozen=True)
class Claim:
    id: str
    statement: str
    printed: str
    computed: str
    verdict: str
    evidence: str
    note: str

    @property
    def comparison(self) -> str:
        sides = [("Printed:", self.printed), ("Computed:", self.computed)]
        if self.printed == self.computed:
            sides = [("Both give", self.computed)]
        return " ".join([*(f"{side} {text}." for side, text in sides if text), self.note]).strip()

    @property
    def heading(self) -> str:
        evidence = "" if self.evidence == "none" else f" ({self.evidence})"
        return f"**{_MARKS[self.verdict]} {self.verdict}**{evidence}"


def count_verdicts(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return f"{counts.total()} claims: " + ", ".join(f"{counts[v]} {v}" for v in VERDICTS)


def claims_table(claims: Iterable[Claim]) -> str:
    rows = ([f"`{c.id}`<br>{c.heading}", f"{c.statement}<br>{c.comparison}"] for c in claims)
    return markup.table(["claim", "statement and evidence"], rows)


def _rounds_to(printed: str, computed: float) -> bool:
    try:
        figure = Decimal(printed.replace("−", "-"))
        half_step = Decimal(5).scaleb(int(figure.as_tuple().exponent) - 1)
    except (InvalidOperation, AttributeError, ValueError):
        raise ModelError(
            f'Give a printed number as text, such as "0.50", to keep its digits; got {printed!r}.'
        ) from None
    return bool(np.isfinite(computed)) and abs(Decimal(repr(float(computed))) - figure) <= half_step


def _listed(values: object, digits: int = 4) -> str:
    if isinstance(values, str):
        return values
    return ", ".join(markup.number(value, digits) for value in np.ravel(np.array(values)).tolist())


class Claims:
    """Each method records a claim and shows its verdict. A repeated id replaces the earlier claim."""

    def __init__(self, formulas: Formulas) -> None:
        self.formulas = formulas
        self._claims: dict[str, Claim] = {}
        self._held: list[Claim] | None = None

    def __getitem__(self, id: str) -> Claim:
        return self._claims[names.resolve(id, self._claims, "claim")]

    def __iter__(self) -> Iterator[Claim]:
        return iter(self._claims.values())

    def __repr__(self) -> str:
        return count_verdicts(claim.verdict for claim in self)

    def _repr_markdown_(self) -> str:
        rows = ([f"`{c.id}`", c.statement, c.heading] for c in self)
        return f"{self!r}.\n\n{markup.table(['claim', 'statement', 'verdict'], rows)}"

    def to_csv(self) -> bytes:
        return as_csv([field.name for field in fields(Claim)], map(astuple, self))

    @contextmanager
    def together(self) -> Iterator[None]:
        """Shows the claims made inside as one table."""
        self._held = []
        try:
            yield
            display(Text(claims_table(self._held)))
        finally:
            self._held = None

    def check(
        self,
        id: str,
        statement: str,
        holds: bool | None,
        evidence: str = "numerical",
        *,
        printed: object = "",
        computed: object = "",
        repaired: bool = False,
        note: str = "",
    ) -> None:
        """A claim that a computed condition decides. None means that nothing settles it.

        `repaired` is whether it holds once an evident slip, which `note` names, is mended.
        """
        evidence = names.resolve(evidence, EVIDENCE, "kind of evidence")
        if not isinstance(holds, bool | np.bool_ | None):
            raise ModelError(f"Claim {id}: holds must be True, False or None, not {holds!r}.")
        verdict = (
            UNDECIDED if holds is None else HOLDS if holds else REPAIRED if repaired else FAILS
        )
        if verdict in (REPAIRED, UNDECIDED) and not note:
            raise ModelError(f"Claim {id} needs a note that names the repair, or what is missing.")
        if verdict == FAILS and evidence == "numerical":
            evidence = "counterexample"
        claim = Claim(id, statement, _listed(printed), _listed(computed), verdict, evidence, note)
        self._claims[id] = claim
        if self._held is None:
            display(Text(f"> {claim.heading} · `{id}`\n>\n> {statement}\n>\n> {claim.comparison}"))
        else:
            self._held.append(claim)

    def number(
        self,
        id: str,
        statement: str,
        printed: str,
        computed: float | Iterable[float],
        *,
        repaired: str | None = None,
        note: str = "",
    ) -> None:
        """Printed numbers, as text with spaces between them, compared to their printed digits."""
        values = np.ravel(np.array(computed, dtype=float))

        def agree(text: str) -> bool:
            figures = text.split() if isinstance(text, str) else [text]
            if len(figures) != len(values):
                raise ModelError(
                    f"Claim {id} has {len(figures)} printed and {len(values)} computed numbers."
                )
            return all(map(_rounds_to, figures, values))

        holds, mended = agree(printed), repaired is not None and agree(repaired)
        self.check(
            id,
            statement,
            holds,
            printed=", ".join(printed.split()),
            computed=_listed(values, 6),
            repaired=mended,
            note=note,
        )

    def trend(
        self,
        id: str,
        statement: str,
        values: pd.Series | pd.DataFrame,
        direction: str,
        *,
        note: str = "",
    ) -> None:
        """That a quantity "rises" or "falls" along a Series, or along every row of a table after t = 0."""
        sign = {"rises": 1, "falls": -1}[names.resolve(direction, ("rises", "falls"), "direction")]
        when = ""
        holds = bool((sign * np.diff(values.iloc[1:] if values.ndim == 2 else values) > 0).all())
        if values.ndim == 2:
            widest = (values.max(axis=1) - values.min(axis=1)).idxmax()
            values, when = values.loc[widest], f" at $t$ = {widest:.3g}, where the gap is widest"
        varied = (
            f" for ${names.latex(values.index.name)}$ = {_listed(values.index)}"
            if values.index.name
            else ""
        )
        self.check(
            id,
            statement,
            holds,
            printed=direction,
            computed=_listed(values) + varied + when,
            note=note,
        )

    def formula(
        self,
        id: str,
        statement: str,
        printed: Formula,
        derived: Formula,
        *,
        repaired: Formula | None = None,
        at: Model | None = None,
        note: str = "",
        **others: float,
    ) -> None:
        """A printed formula or matrix against the derived one, in symbols.

        The numbers shown are taken `at` a model's parameters and initial state, and at `others`.
        """
        model = at or self.formulas.model
        point = model.initial | others
        evidence, sides = self._compare(printed, derived, model, point)
        mended = (
            None
            if repaired is None or evidence
            else self._compare(repaired, derived, model, point)[0]
        )
        if sides is None:
            entries = self.formulas.entries(printed, derived)
            size = f"the same {len(entries)} entries"
            known = all(
                symbol.name in model.values | point for symbol in entries[0][2].free_symbols
            )
            sides = (
                size
                if len(entries) > 1
                else _listed(model.evaluate(entries[0][2], point), 6)
                if known
                else "the same formula",
            ) * 2
        self.check(
            id,
            statement,
            bool(evidence),
            evidence or mended or "counterexample",
            printed=sides[0],
            computed=sides[1],
            repaired=bool(mended),
            note=note,
        )

    def _compare(
        self, printed: Formula, derived: Formula, model: Model, point: Mapping[str, float]
    ) -> tuple[str | None, tuple[str, str] | None]:
        """The evidence that they are equal, or else their two values where they differ."""
        entries = [e for e in self.formulas.entries(printed, derived) if not is_zero(e[1] - e[2])]
        found = [
            (*e, witness) for e in entries if (witness := counterexample(model, *e[1:])) is not None
        ]
        if not found:
            proved = all(proved_equal(left, right) for _, left, right in entries)
            return "symbolic" if proved else "numerical", None
        # Show the gap at the values asked for if it is visible there, else at the random ones.
        known = model.values | dict(point)
        trials = [
            (place, left, right, {k: v for k, v in witness.items() if k not in known})
            for place, left, right, witness in found
        ]
        visible = (
            trial for trial in trials if differ(model, trial[1], trial[2], {**point, **trial[3]})
        )
        place, left, right, shown = next(visible, found[0])
        where = ", ".join(f"${names.latex(name)}$ = {value:g}" for name, value in shown.items())
        a, b = (_listed(model.evaluate(side, {**point, **shown}), 5) for side in (left, right))
        return None, (a + place, f"{b} (at {where})" if where else b)
