"""Tells a student whether an answer is right. The answers are in exercises/NOTEBOOK.toml.

Each has one of `number`, `formula` or `words`. `mistakes` maps a wrong answer to what is said of it.
"""

import math
import re
import tomllib
from pathlib import Path
from typing import Any

import sympy as sp

from ..modelling import markup, names
from ..modelling.errors import ModelError
from ..modelling.files.decoding import decode, read_bytes
from ..modelling.formulas.parsing import parse
from .claims.equality import counterexample
from .claims.formulas import Formulas, Solution
from .tables import Text

EXERCISES = Path(__file__).parents[1] / "exercises"
_TOLERANCE = 0.02


def _as_words(answer: object) -> str:
    text = {True: "yes", False: "no"}[answer] if isinstance(answer, bool) else str(answer)
    return " ".join(
        names.spelled(names.normalise(text)).lower().replace("_", "").strip(" .!$\\").split()
    )


class Exercises:
    """`source` is a bundled notebook's name or the path of an answer file."""

    def __init__(self, source: str, formulas: Formulas | None = None) -> None:
        path = Path(source) if source.endswith(".toml") else EXERCISES / f"{source}.toml"
        self._answers = tomllib.loads(decode(read_bytes(path, 100_000), path))
        self._formulas = formulas

    def check(self, number: str | int, answer: object, *more: object) -> Text:
        exercise = self._answers[names.resolve(number, self._answers, "exercise")]
        if answer is None or answer is ... or (isinstance(answer, str) and not answer.strip()):
            return Text(
                f"No answer to {number} yet. Put yours in place of `None`, or see why it came to `None`."
            )
        if more:
            return Text("**Not yet.** Give one answer, and write decimals with a point.")
        try:
            advice = self._fault(exercise, answer)
        except ModelError as error:
            advice = f"That could not be read: {markup.escape(str(error))}"
        return Text("✅ **Right.**" if advice is None else f"**Not yet.** {advice}".strip())

    def _fault(self, exercise: dict[str, Any], answer: object) -> str | None:
        """None if the answer is right."""
        if isinstance(answer, Solution) and len(answer) == 1:
            (answer,) = answer.values()
        mistakes = exercise.get("mistakes", {})
        if "words" in exercise:
            if _as_words(answer) in map(_as_words, exercise["words"]):
                return None
            known = {_as_words(wrong): advice for wrong, advice in mistakes.items()}
            return known.get(_as_words(answer), "Answer as the exercise asks, with text in quotes.")
        if "formula" in exercise:
            return self._formula_fault(exercise["formula"], mistakes, answer)
        given, right = self._number(answer), self._number(exercise["number"])
        scales = (1, 100) if exercise.get("share") else (1,)

        def is_given(
            value: float, tolerance: float = exercise.get("tolerance", _TOLERANCE)
        ) -> bool:
            return any(math.isclose(given, scale * value, rel_tol=tolerance) for scale in scales)

        if is_given(right):
            return None
        usual = [(self._number(wrong), advice) for wrong, advice in mistakes.items()] + [
            (-right, "Check the sign."),
            (1 / right, "That is one over the answer. Is it a rate or a time?"),
            (
                right**2,
                "That is close to the square of the answer. Did you mix up $R_0$ and $R_0^2$?",
            ),
            (
                abs(right) ** 0.5,
                "That is close to its square root. Did you mix up $R_0$ and $R_0^2$?",
            ),
        ]
        close = "You are within 10%. Keep more digits on the way." if is_given(right, 0.1) else ""
        if not close and isinstance(answer, str | sp.Expr) and re.search("[a-df-z]", str(answer)):
            close = f"At the paper's own values that comes to {given:.4g}. Does the exercise change one?"
        return next((advice for value, advice in usual if is_given(value)), close)

    def _number(self, value: object) -> float:
        if isinstance(value, str) and value.strip().endswith("%"):
            return self._number(value.strip()[:-1]) / 100
        if isinstance(value, str):
            value = re.sub(r"(?<=\d) +(per day|days?|times)\s*$", "", value)
        if isinstance(value, str | sp.Expr):
            return self._formulas.value(value) if self._formulas else float(parse(str(value), {}))
        try:
            return float(value)  # type: ignore[arg-type]
        except (TypeError, ValueError):
            raise ModelError("give one number, or a formula in quotes.") from None

    def _formula_fault(self, right: str, mistakes: dict[str, str], answer: object) -> str | None:
        formulas = self._formulas
        if formulas is None or not isinstance(answer, str | sp.Expr | int | float):
            raise ModelError("give a formula in quotes.")
        if formulas(answer).is_Matrix:
            raise ModelError("give one formula.")

        def is_given(formula: str) -> bool:
            return (
                counterexample(formulas.model, formulas.expand(answer), formulas.expand(formula))
                is None
            )

        if is_given(right):
            return None
        if math.isclose(formulas.value(answer), formulas.value(right), rel_tol=_TOLERANCE):
            return "That fits the values here, but not all values. Give the general formula."
        return next((advice for wrong, advice in mistakes.items() if is_given(wrong)), "")
