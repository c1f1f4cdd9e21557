"""Against answers that a separate program computed. Lists follow the model's own order."""

import json
from pathlib import Path

import example_models
import numpy as np
import pytest
from pytest import approx

import malaria_core as mc

ANSWERS = json.loads(Path(__file__).with_name("reference_answers.json").read_text())
NOT_BUNDLED = {
    "huo2018_media_endemic": example_models.MEDIA,
    "kribs2000_vaccination": example_models.VACCINATION,
    "vdw2002_treatment": example_models.RELAPSE,
    "vdw2002_two_strain": example_models.TWO_STRAINS,
}


@pytest.fixture
def named(load):
    return lambda name: load(NOT_BUNDLED[name]) if name in NOT_BUNDLED else mc.load_model(name)


@pytest.fixture(params=[(n, i) for n in ANSWERS for i in range(len(ANSWERS[n]["cases"]))], ids=str)
def case(request, named):
    name, index = request.param
    answer = ANSWERS[name]["cases"][index]
    return named(name).with_values(**answer["overrides"]), answer


@pytest.mark.parametrize("name", [name for name in ANSWERS if "parameters" in ANSWERS[name]])
def test_values_are_the_papers(name):
    model = mc.load_model(name)
    assert model.parameters == approx(ANSWERS[name]["parameters"], rel=1e-10)
    assert model.initial == ANSWERS[name]["initial"]


def test_r0_in_numbers_and_in_symbols(case):
    model, answer = case
    assert mc.r0(model) == approx(answer["r0"], rel=1e-9)
    assert model.evaluate(mc.next_generation(model).r0) == approx(answer["r0"], rel=1e-9)


def test_equilibria(case):
    model, answer = case
    healthy, *others = mc.find_equilibria(model)
    assert list(healthy.state.values()) == approx(answer["dfe"], rel=1e-9)
    assert healthy.stable is (answer["r0"] < 1)
    found = [(list(e.state.values()), e.stable) for e in others if e.endemic]
    assert len(found) == len(answer["endemic"])
    for state, stable in answer["endemic"]:
        assert (approx(state, rel=1e-8), stable) in found


def test_sensitivity(case):
    model, answer = case
    assert list(mc.sensitivity_indices(model)) == approx(answer["sensitivity"], rel=1e-7)


def test_trajectory(case):
    model, answer = case
    np.testing.assert_allclose(
        mc.simulate(model, answer["t"]).T, answer["y"], rtol=1e-6, atol=1e-12
    )


@pytest.mark.parametrize(
    ("name", "values", "parameter", "critical", "direction", "folds"),
    [
        (
            "onuorah2018",
            {"alpha_1": 0.03},
            "alpha_3",
            0.0392156421025,
            "backward",
            [0.0203281768762],
        ),
        ("onuorah2018", {"alpha_1": 0.005}, "alpha_3", 0.0485616252836, "forward", []),
        (
            "onuorah2018",
            {"alpha_1": 0.03, "alpha_3": 0},
            "alpha_3",
            0.0392156421025,
            "backward",
            [0.0203281768762],
        ),
        ("onuorah2018", {}, "rho", 0.002830853, "backward", [0.004718003]),
        ("onuorah2018", {}, "gamma", 0.1684065, "forward", []),
        ("chitnis2008_low", {}, "beta_hv", 0.0173313986403751, "forward", []),
        ("ross_macdonald", {}, "b", 0.201354209515485, "forward", []),
        ("huo2018_media_endemic", {}, "beta", 0.0956828502914396, "forward", []),
        ("kribs2000_vaccination", {}, "beta", 3.11666666666667, "backward", [2.22610249064997]),
        ("vdw2002_treatment", {}, "beta1", 6.024, "forward", []),
    ],
)
def test_bifurcation(named, name, values, parameter, critical, direction, folds):
    found = mc.find_bifurcation(named(name).with_values(**values), parameter)
    assert (found.critical, found.direction, found.folds) == (
        approx(critical),
        direction,
        approx(folds),
    )


def test_bifurcation_coefficients_and_branches():
    model = mc.load_model("onuorah2018").with_values(alpha_1=0.03)
    found = mc.find_bifurcation(model, "alpha_3")
    assert (found.a, found.b) == approx((4.58562484729e-05, 0.335030857269))
    for value, row in found.branches[1].query("I_H > 0.1").iloc[::7].iterrows():
        exact = [
            (e.state["S_H"], e.stable) for e in mc.find_equilibria(model.with_values(alpha_3=value))
        ]
        assert (approx(row["S_H"], rel=1e-5), row["stable"]) in exact or value == approx(
            found.folds[0]
        )


def test_a_parameter_that_cannot_reach_the_threshold():
    found = mc.find_bifurcation(mc.load_model("onuorah2018"), "alpha_3")
    assert (found.critical, found.direction) == (None, None)
    assert "no admissible critical value" in found.note and "1.6108" in found.note
