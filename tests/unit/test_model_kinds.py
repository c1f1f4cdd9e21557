"""Kinds of model that the core was not written for, against closed forms and second methods."""

import math

import numpy as np
import pytest
import sympy as sp
from example_models import (
    BALANCED_BIRTHS,
    CLOSED_SIR,
    CLOSED_SIRS,
    LOGISTIC,
    TWO_STRAINS,
    groups,
    sir,
)
from pytest import approx
from scipy.optimize import brentq

import malaria_core as mc
from malaria_core.modelling.formulas.time_budget import within_budget
from malaria_core.steady.numerical_solver import search
from malaria_core.steady.problem import whole_problem
from malaria_core.threshold import r0_formula


def infected_levels(model):
    return [e.state["I"] for e in mc.find_equilibria(model) if e.endemic]


def test_closed_population_returns_the_infected_and_says_so(load):
    model = load(CLOSED_SIR)
    equilibria = mc.find_equilibria(model)
    assert [e.state for e in equilibria] == [{"S": 1, "I": 0, "R": 0}]
    assert mc.r0(model) == approx(2.5) and "continuum" in equilibria.note
    assert mc.find_equilibria(model.with_values(beta=0.1))[0].stable is None
    assert mc.long_run(model).outcome == "dies out"
    assert mc.find_bifurcation(model, "beta").direction is None


def test_closed_population_with_waning_immunity(load):
    endemic = mc.find_equilibria(load(CLOSED_SIRS))[-1]
    assert endemic.state == approx({"S": 250, "I": 150, "R": 600})
    assert endemic.stable


def test_infection_by_birth(load):
    model = load(BALANCED_BIRTHS)
    assert mc.r0(model) == approx((0.3 + 0.4 * 0.05) / 0.15)
    assert infected_levels(model) == approx([1000 * (1 - 0.13 / 0.3)])
    assert mc.find_bifurcation(model, "beta").direction == "forward"


def test_a_state_with_no_outflow_only_counts(load):
    model = load(sir(more=[("I", "D", "delta*I")], states={"D": 0}, delta=0.01))
    healthy, endemic = mc.find_equilibria(model)
    assert (healthy.state["D"], endemic.state["D"], endemic.stable) == (0, math.inf, True)
    assert endemic.state["S"] == approx(0.11 / 0.0003)


def test_logistic_growth_uses_the_state_that_is_stable_without_disease(load):
    model = load(LOGISTIC)
    assert [e.state["S"] for e in mc.find_equilibria(model)] == approx([2.5, 0, 1])
    assert mc.r0(model) == approx(2.5 / 3.5 / 0.5)


def test_stability_lost_to_oscillation(load):
    # This is Rosenzweig and MacArthur's system, whose Hopf point is K = h + 2 S* = 3.
    model = load(LOGISTIC)
    assert [mc.find_equilibria(model.with_values(K=k))[-1].stable for k in (2.99, 3, 3.01)] == [
        True,
        None,
        False,
    ]
    assert mc.long_run(model.with_values(K=4)).outcome == "does not settle"


def test_saturated_treatment_has_two_states_below_the_threshold(load):
    model = load(sir(recovery="gamma*I + c*I/(1 + k*I)", c=0.3, k=0.5))
    # beta S = 0.1 + c/(1 + k I) with S = 10/(0.01 + beta I), multiplied out.
    quadratic = np.polysub(np.polymul([0.05, 0.4], [0.0003, 0.01]), [0.0015, 0.003])
    assert mc.r0(model) == approx(0.75)
    assert infected_levels(model) == approx(sorted(np.roots(quadratic)))
    assert mc.endemic_polynomial(model, "I").degree() == 2


@pytest.mark.parametrize("r0", [0.999, 0.99999, 1, 1.00001, 1.001, 3])
@pytest.mark.parametrize(
    ("incidence", "damping"),
    [("1/(1 + k*I)", lambda i: 1 / (1 + i / 100)), ("exp(-k*I)", lambda i: math.exp(-i / 100))],
)
def test_close_to_the_threshold(load, r0, incidence, damping):
    model = load(sir(f"beta*S*I*{incidence}", k=0.01)).with_values(beta=f"{r0}/10000")
    expected = (
        [brentq(lambda i: r0 * (1 - i / 100) * damping(i) - 1, 0, 100, xtol=1e-14)]
        if r0 > 1
        else []
    )
    equilibria = mc.find_equilibria(model)
    assert infected_levels(model) == approx(expected, rel=1e-7)
    assert equilibria[0].stable is (None if r0 == 1 else r0 < 1)
    assert equilibria.complete == ("exp" not in incidence) == ("search" not in equilibria.note)


@pytest.mark.parametrize(
    ("incidence", "level"), [("1/(1 + k*I)", 0.2), ("exp(-k*I)", math.log(3) / 10)]
)
def test_states_ten_orders_of_magnitude_apart(load, incidence, level):
    assert infected_levels(
        load(sir(f"beta*S*I*{incidence}", k=10, Lambda=1e8, beta=3e-11))
    ) == approx([level])


def test_a_power_of_the_infected_gives_r0_zero_and_two_endemic_states(load):
    model = load(sir("beta*S*I^p", p=1.5))
    assert mc.r0(model) == float(mc.next_generation(model).r0) == 0
    levels = infected_levels(model)
    assert [0.0003 * (1000 - 10 * i) * i**0.5 for i in levels] == approx([0.1, 0.1])


@pytest.mark.parametrize(
    "text", [groups(3), groups(4), groups(4, "(1 - exp(-{force}))")], ids=["3", "4", "4 exp"]
)
def test_groups_have_a_polynomial_but_no_closed_form(load, text):
    model = load(text)
    size, p = len(model.infected), model.parameters
    by_hand = [
        [p[f"L{i}"] / 0.02 * p[f"b{i}{j}"] / 0.12 for j in range(1, size + 1)]
        for i in range(1, size + 1)
    ]
    radius, generation = max(np.linalg.eigvals(by_hand).real), mc.next_generation(model)
    assert generation.r0 is None and generation.value == approx(radius)
    assert model.evaluate(generation.polynomial, {"lambda": radius}) == approx(0, abs=1e-10)
    assert mc.find_equilibria(model)[-1].state == approx(
        mc.simulate(model, [5000]).iloc[0].to_dict()
    )


def test_search_and_elimination_agree_on_boundary_equilibria(load):
    model = load(TWO_STRAINS).with_values(beta1=0.7)
    exact = [list(e.state.values()) for e in mc.find_equilibria(model) if e.endemic]
    searched = [list(x) for x in search(whole_problem(model), np.ones(3), model.infected)]
    assert len(exact) == 3
    np.testing.assert_allclose(sorted(searched), sorted(exact))


def test_past_its_budget_the_algebra_falls_back_to_numbers(monkeypatch):
    def endless():
        while True:
            sp.expand((sp.Dummy() + sp.Dummy() + 1) ** 30)

    assert within_budget(endless, 0.1) is None
    assert within_budget(lambda: 7) == 7
    monkeypatch.setattr(r0_formula, "within_budget", lambda *_: None)
    found = mc.next_generation(mc.load_model("olaniyi2013"))
    assert found.r0 is None and "budget" in found.note
    assert float(max(sp.Poly(found.polynomial).nroots())) == approx(0.248880562773)


def test_feasible_regions():
    assert [p.value for p in mc.feasible_region(mc.load_model("chitnis2008_low"))] == approx(
        [582.768926850481, 2425]
    )
    assert mc.feasible_region(mc.load_model("onuorah2018_printed"))[0].bound is None


def test_the_start_decides_between_two_stable_states():
    model = mc.load_model("onuorah2018").with_values(rho=0.004)
    few = model.starting_at(mc.find_equilibria(model)[0].state | {"I_H": 1})
    assert (mc.long_run(model).outcome, mc.long_run(few).outcome) == ("persists", "dies out")


def test_a_failed_simulation_raises(load):
    with pytest.raises(mc.ModelError, match="simulation failed"):
        mc.simulate(load(sir(more=[("", "R", "R^2")], states={"R": 1})), [10])


@pytest.mark.parametrize("times", [[], [-1, 2], [3, 2], [1, math.nan], "soon", 5])
def test_bad_times(times):
    with pytest.raises(mc.ModelError, match="times"):
        mc.simulate(mc.load_model("ross_macdonald"), times)
