"""Spoil a right formula by one slip, and the search must give it back."""

import re

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import malaria_core as mc
from malaria_core import lesson

f = lesson.Formulas(mc.load_model("olaniyi2013"))
RIGHT = [
    "sqrt(b^2*alpha_h*beta_h*Lambda_h/(mu_h*(alpha_h + mu_h)*(r + delta_h + mu_h)))",
    "Lambda_h*(mu_h + omega)*(2*mu_h*nu_m + b*beta_h - mu_m*r^2) - omega*r*mu_h",
    "b*beta_h*S_h*I_m/(1 + nu_h*I_m)*exp(-mu_m*r); alpha_h*E_h - (r + mu_h)*I_h",
]
NAME = r"\b(?!sqrt|exp)[A-Za-z]\w*"
SLIPS = {
    "symbol": (NAME, "delta_m"),
    "sign": (r" \+ ", " - "),
    "exponent": (rf"{NAME}\b(?!\^)", r"\g<0>^3"),
    "missing factor": (rf"\*{NAME}\b(?!\^)", ""),
    "extra factor": (r"\*", "*alpha_m*"),
    "missing term": (rf" \+ {NAME}\b(?![*^])", ""),
    "extra term": (r" \+ ", " + delta_m*b + "),
    "bracket": (r" \+ (\w+)\)", r") + \1"),
}


@pytest.mark.parametrize("kind", SLIPS)
@settings(max_examples=6)
@given(right=st.sampled_from(RIGHT), place=st.integers(0, 99))
def test_one_slip_is_found(kind, right, place):
    pattern, replacement = SLIPS[kind]
    places = list(re.finditer(pattern, right))
    assume(places)
    at = places[place % len(places)]
    printed = right[: at.start()] + at.expand(replacement) + right[at.end() :]
    repairs = f.repairs(printed, right)
    assert repairs and all(f.same(repair.formula, right) for repair in repairs)


def test_a_symbol_that_is_wrong_throughout_a_list():
    (repair,) = f.repairs("ν_m*r + ν_m; b/ν_m", ["nu_h*(r + 1)", "b/nu_h"])
    assert repair.change == "a wrong symbol: read nu_h for ν_m throughout"


@pytest.mark.parametrize("printed", ["b*r/(mu_h + omega)", "b*b/(mu_m + omega)"])
def test_no_slip_or_two_slips_give_nothing(printed):
    assert f.repairs(printed, "b*r/(mu_h + omega)") == []
