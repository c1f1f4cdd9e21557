import numpy as np
import pytest
from example_models import real, text_of
from pytest import approx
from scipy.integrate import solve_ivp

import malaria_core as mc
from malaria_core import lesson

QUADRATIC = {"cost": "(3*I^2 + (u*I)^2)/2", "until": 1}


def test_a_linear_quadratic_problem_has_its_riccati_solution():
    model = real("control_scalar_closed_form")
    plan = mc.optimal_control(model, {"u": (0, 5)}, **QUADRATIC)
    q = np.exp(4 * (plan.schedule.index.to_numpy() - 1))
    exact = 3 * (1 - q) / (1 + 3 * q)
    assert plan.schedule["u"].to_numpy() == approx(exact, abs=0.02)
    assert (plan.cost, plan.without) == approx((exact[0] / 2, 3 * (np.e**2 - 1) / 4), rel=1e-5)
    assert plan.starts_agree
    formulas = lesson.Formulas(model)
    formulas.variables("lambda_I")
    assert formulas.same(plan.adjoint["I"], "-3*I - u^2*I - lambda_I*(beta - gamma - u)")


def test_nets_and_treatment_reach_the_optimum_of_two_other_methods():
    model = real("control_olaniyi_nets_treatment").with_values(b=3)
    cost = "E_h + I_h + 25*u_1^2 + 10*u_2^2"
    plan = mc.optimal_control(model, {"u_1": (0, 0.9), "u_2": (0, 1)}, cost=cost, until=100)
    assert (plan.cost, plan.without) == approx((3241.053, 4738.96626), rel=1e-5)


def test_the_cost_is_that_of_the_schedule_with_time_and_a_value_that_follows(load):
    text = text_of("control_scalar_closed_form").replace(
        "(gamma + u)*I", "(removal + 4*pulse(t, 0.31, 0.33))*I"
    )
    model = load(text + 'removal = "gamma + u"')
    plan = mc.optimal_control(model, {"u": (0, 2)}, cost="exp(-t)*(I^2 + u^2)", until=1)

    def rates(t, y):
        u = np.interp(t, plan.schedule.index, plan.schedule["u"])
        return [(1 - u - 4 * (0.31 <= t < 0.33)) * y[0], np.exp(-t) * (y[0] ** 2 + u**2)]

    simulated = solve_ivp(rates, (0, 1), [1, 0], rtol=1e-10, atol=1e-12, max_step=0.002).y[1, -1]
    assert plan.cost == approx(simulated, rel=1e-6) and plan.cost < 0.95 * plan.without


def test_two_optima_are_reported():
    model = mc.load_model("osman2017_control")
    cost = "E_H + I_H + 16*u_1^2 + 10*u_2^2"
    plan = mc.optimal_control(model, {"u_1": (0, 0.9), "u_2": (0, 1)}, cost=cost, until=100)
    assert not plan.starts_agree and "did not agree" in plan.note
    assert plan.cost <= min(plan.start_costs) < 0.98 * max(plan.start_costs)


@pytest.mark.parametrize(
    ("controls", "changes", "cause"),
    [
        ({"v": (0, 1)}, {}, "Unknown parameter 'v'"),
        ({"u": (1, 0)}, {}, "low below high"),
        ({"u": 1}, {}, "low below high"),
        ({}, {}, "Give each control"),
        ({"u": (0, 1)}, {"cost": "J + u"}, "'J' is not declared"),
        ({"u": (0, 1)}, {"until": 0}, "above 0"),
        ({"u": (0, 1)}, {"cost": "log(-I)"}, "No optimal control was found"),
    ],
)
def test_bad_problems_are_named(controls, changes, cause):
    with pytest.raises(mc.ModelError, match=cause):
        mc.optimal_control(real("control_scalar_closed_form"), controls, **QUADRATIC | changes)
