import csv
import io

import pandas as pd
import pytest

import malaria_core as mc
from malaria_core import lesson

R0 = "alpha_1*beta*Lambda/(mu*(alpha_1 + mu)*(alpha_2 + mu + delta))"


@pytest.fixture
def claims():
    return lesson.Claims(lesson.Formulas(mc.load_model("osman2017_seir")))


@pytest.mark.parametrize(
    ("printed", "repaired", "verdict", "evidence"),
    [
        (R0, None, "reproduced", "symbolic"),
        (f"sqrt(({R0})^2)", "1", "reproduced", "symbolic"),
        (f"2*{R0}", R0, "reproduced with a repair", "symbolic"),
        (f"2*{R0}", f"3*{R0}", "not reproduced", "counterexample"),
        (f"{R0}*(1 + 1e-9)", None, "not reproduced", "counterexample"),
        (f"{R0}*Lambda/1.2", None, "not reproduced", "counterexample"),
    ],
)
def test_formulas(claims, printed, repaired, verdict, evidence):
    derived = mc.next_generation(claims.formulas.model).r0
    claims.formula("eq-1", "R0.", printed, derived, repaired=repaired, note="A slip.")
    assert (claims["eq-1"].verdict, claims["eq-1"].evidence) == (verdict, evidence)


def test_a_gap_that_the_papers_values_hide_is_shown_elsewhere(claims):
    claims.formula("eq-1", "", "Lambda", "1.2")
    assert "(at $\\Lambda$" in claims["eq-1"].computed


@pytest.mark.parametrize(
    ("printed", "computed", "holds"),
    [
        ("0.25", 0.2549, True),
        ("0.250", 0.2549, False),
        ("-0.5", -0.5004, True),
        ("2.8e-5", 2.84e-4, False),
        ("1", float("nan"), False),
    ],
)
def test_numbers_are_compared_to_their_printed_digits(claims, printed, computed, holds):
    claims.number("table-1", "", printed, computed)
    assert (claims["table-1"].verdict == "reproduced") is holds


def test_trends_are_strict(claims):
    for name, values in (("up", [1, 2, 3]), ("flat", [1, 2, 2])):
        claims.trend(name, "", pd.Series(values), "rises")
    assert [claim.verdict for claim in claims] == ["reproduced", "not reproduced"]


def test_a_verdict_cannot_be_handed_in_or_left_unexplained(claims):
    with pytest.raises(mc.ModelError, match="True, False or None"):
        claims.check("x", "", "reproduced")
    with pytest.raises(mc.ModelError, match="needs a note"):
        claims.check("x", "", None)
    with pytest.raises(mc.ModelError, match="as text"):
        claims.number("x", "", 0.5, 0.5)


def test_text_stays_text_in_the_csv(claims):
    claims.check("x", "=1+1", True, computed=-0.5)
    (row,) = csv.DictReader(io.StringIO(claims.to_csv().decode()))
    assert (row["statement"], row["computed"]) == ("'=1+1", "-0.5")


def test_signs_prove_only_what_they_can(claims):
    assert claims.formulas.positive("(mu + beta)^2 - mu^2")
    assert not claims.formulas.positive("mu - beta")
    assert not claims.formulas.positive("log(mu)")
