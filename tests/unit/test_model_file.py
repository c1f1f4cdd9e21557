import re

import pytest
from commands import ROOT
from example_models import sir
from pytest import approx

import malaria_core as mc

CLEAN = sir("beta*S*I/(1 + 0.01*I^2)").replace("infected =", 'title = "Café"\ninfected =')
GREEK = CLEAN.replace("beta", "β").replace("gamma", "γ").replace("mu", "μ").replace("é", "e")
AS_TYPED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-be"),
    "Windows": CLEAN.replace("\n", "\r\n").replace("*", "×").encode("cp1252"),
    "Greek": GREEK,
    "Greek code page": GREEK.encode("cp1253"),
    "Greek in rates only": CLEAN.replace("beta*", "β*").replace("mu*", "µ*"),
    "from a PDF": CLEAN.replace("*", "·").replace("^2", "²").replace("1 + 0.01", "1 − −0.01"),
    "curly quotes": re.sub(r'"([^"]*)"', r"“\1”", CLEAN),
    "bare fraction": CLEAN.replace("mu = 0.01", "mu = 1/100").replace("0.0003", "3×10^−4"),
    "hard spaces": CLEAN.replace(" = ", "\u00a0=\u00a0"),
    "Python's True": CLEAN.replace("true", "True"),
    "keywords as names": CLEAN.replace("beta", "lambda").replace("gamma", "in"),
}


@pytest.mark.parametrize("form", AS_TYPED)
def test_files_as_people_type_them(load, form):
    clean, typed = load(CLEAN, "clean"), load(AS_TYPED[form])
    assert list(typed.parameters.values()) == list(clean.parameters.values())
    assert mc.find_equilibria(typed)[-1].state == mc.find_equilibria(clean)[-1].state


def test_greek_names_are_kept_and_answer_to_their_spelling(load):
    assert load(GREEK.encode("cp1253")).with_values(beta=1).parameters["β"] == 1


@pytest.mark.parametrize(("title", "encoding"), [("表示", "cp932"), ("功能", "big5")])
def test_a_fault_that_a_guessed_encoding_may_cause_says_so(load, title, encoding):
    """These letters hold the byte of a backslash."""
    with pytest.raises(mc.ModelError, match=r"not valid TOML.*save it as UTF-8"):
        load(f'title = "{title}"\n'.encode(encoding))


def test_equations_give_the_same_model_as_flows(load):
    paper = mc.load_model("adewale")
    text = (ROOT / "malaria_core/models/adewale.toml").read_text()
    equations = "\n".join(f'{state} = "{rate}"' for state, rate in paper.equations.items())
    infections = (
        'E_M = "epsilon*lambda_M*S_h"\nI_M = "(1 - epsilon)*lambda_M*S_h"\nE_V = "lambda_V*S_V"'
    )
    model = load(
        re.sub(
            r"flows = \[.*?\n\]",
            f"[equations]\n{equations}\n[new_infections]\n{infections}",
            text,
            flags=re.S,
        )
    )
    assert mc.r0(model) == approx(0.191427655424)
    assert {(f.source, f.target, f.infection) for f in model.structure.flows} == {
        (f.source, f.target, f.infection) for f in paper.structure.flows
    }


def with_rate(rate):
    return sir().replace("gamma*I", rate)


DOUBLING = "".join(f'd{i + 1} = "d{i}*S + d{i}*I"\n' for i in range(25))
FAULTS = [
    (with_rate("gama*I"), "flow 3.*'gama' is not declared.*'gamma'"),
    (with_rate("gamma I"), r"flow 3.*\* is missing"),
    (with_rate("gammaI"), r"flow 3.*gamma\*I"),
    (with_rate("2I"), r"\* is missing"),
    (with_rate("gamma(I + 0)"), r"\* is missing"),
    (with_rate("(gamma*I"), "brackets"),
    (with_rate("0,5*I"), "decimals with a point"),
    (with_rate("gamma"), "flow 3.*multiply it by I"),
    (with_rate("I/0"), "divides by zero"),
    (sir().replace('to = "R"', 'to = "Q"'), "flow 3.*'Q'"),
    (
        sir().replace("[definitions]", '[definitions]\na = "b"\nb = "a + S"'),
        "definitions.*circular",
    ),
    (sir().replace("flows", "flow"), "'flow'.*'flows'"),
    (sir().replace("infection =", "infecton ="), "flow 2.*'infecton'.*'infection'"),
    (sir().replace(", infection = true", ""), "infection = true"),
    (sir().replace("['I']", "['R']"), "flow 2.*must enter an infected state"),
    (sir(more=[("R", "I", "mu*R")]), "from R to I infects when nobody is infected"),
    (sir(more=[("S", "I", "beta*S*I")]), "from S to I infects but is not marked"),
    (sir(more=[("", "I", "2*gamma*I")]), "I never ends"),
    (sir().replace("mu = 0.01", "mu = 0,01"), r"line \d+.*point"),
    (sir().replace("mu = 0.01", "mu = -1"), r"\[parameters\] mu.*negative"),
    (sir().replace("mu = 0.01", "mu = 0.01\nS = 1"), "already declared"),
    ("format = 2\n" + sir(), "Upgrade"),
    ("", "'states' is missing"),
    (b"\x89PNG\r\n\x1a\n\x00\x81", "not"),
    (with_rate("9^9^9^9*I"), "exponent"),
    (with_rate("((9^50)^50)^50*I"), "limit"),
    (with_rate("((S + I)^40)^40"), "exponent"),
    (with_rate("1e999999999*I"), "limit"),
    (with_rate("exp(exp(exp(exp(9))))*I"), "exponent"),
    (with_rate("(" * 200 + "I" + ")" * 200), "nesting"),
    (with_rate("-" * 1500 + "I"), "nesting|sign"),
    (with_rate("I + " * 1000 + "I"), "limit"),
    (sir().replace("[definitions]", f'[definitions]\nd0 = "S + I"\n{DOUBLING}'), "limit"),
    (sir(states={f"X{i}": 0 for i in range(60)}), "number of states"),
    (sir() + "#" * 200_000, "limit"),
    ("x = " + "[" * 5000, "nesting"),
]


@pytest.mark.parametrize(("text", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_faults_name_the_file_the_place_and_the_remedy(load, text, message):
    with pytest.raises(mc.ModelError, match=rf"model\.toml.*({message})"):
        mc.r0(load(text))


@pytest.mark.parametrize(
    "rate",
    [
        "open('{}', 'w')",
        "__import__('os').mkdir('{}')",
        "I.real",
        "[I for I in S]",
        "I if S else R",
    ],
)
def test_a_rate_never_runs(load, tmp_path, rate):
    with pytest.raises(mc.ModelError):
        load(with_rate(rate.format(tmp_path / "made")))
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"betta_h": 1}, "'betta_h'.*'beta_h'"),
        ({"S_h": 1}, "'S_h_0'"),
        ({"b": -1}, "b = -1 is negative"),
        ({"b": float("nan")}, "b = nan"),
        ({"b": "many"}, "b = 'many'"),
        ({"b": True}, "b = True"),
        ({"b": None}, "b = None"),
        ({"mu_h": 0}, "undefined with mu_h = 0"),
        ({"mu_m": 0, "b": 1}, "with mu_m = 0:"),
    ],
)
def test_bad_values(values, message):
    with pytest.raises(mc.ModelError, match=message):
        mc.r0(mc.load_model("olaniyi2013").with_values(**values))


def test_a_share_above_one_is_named():
    with pytest.raises(mc.ModelError, match=r"epsilon = 1\.5"):
        mc.r0(mc.load_model("adewale").with_values(epsilon=1.5))


def test_a_misspelt_model_gets_the_nearest_name():
    with pytest.raises(mc.ModelError, match="'olaniyi2013'"):
        mc.load_model("olanyi2013")


def test_with_values_leaves_the_original():
    model = mc.load_model("olaniyi2013")
    changed = model.with_values(b="1/4", S_h_0=200)
    assert (changed.parameters["b"], changed.initial["S_h"]) == (0.25, 200)
    assert (model.parameters["b"], model.initial["S_h"]) == (0.12, 100)
