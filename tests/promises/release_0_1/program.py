"""Uses every name that release 0.1 documents. It must run unchanged in every later one."""

import warnings

import numpy as np
import pandas as pd
import sympy as sp
from pytest import approx, raises

import malaria_core as mc
from malaria_core import lesson
from malaria_core.lesson import panels

model = mc.load_model("osman2017_seir")
assert isinstance(model, mc.Model) and model.name == "osman2017_seir" and model.title
assert (model.states, model.infected) == (("S", "E", "I", "R"), ("E", "I"))
assert model.values["S_0"] == model.initial["S"] and model.parameters["beta"] == 0.001
assert model.odes.keys() == model.equations.keys() <= model.symbols.keys()
assert model.starting_at({"I": 5}).evaluate(model.symbols["I"], {"I": 2}) == 2
with raises(mc.ModelError):
    model.with_values(betta=1)
model = model.with_values(beta=0.01, S_0=30)
r0, times = mc.r0(model), np.linspace(0, 50, 11)
assert r0 == approx(2.51177394)

(people,) = mc.feasible_region(model)
assert people.states == model.states and people.rate.free_symbols
assert model.evaluate(people.bound) == people.value == approx(40)
healthy, generation = mc.disease_free_state(model), mc.next_generation(model)
assert sp.simplify(generation.F - generation.K * generation.V).is_zero_matrix
assert model.evaluate(generation.r0) == approx(generation.value) and generation.note == ""
assert model.evaluate(generation.polynomial, {"lambda": r0}) == approx(0, abs=1e-12)
assert (
    sp.degree(mc.characteristic_polynomial(mc.jacobian(model, at=healthy)), sp.Symbol("lambda"))
    == 4
)
assert mc.routh_hurwitz([1, 3, 2]) == [3, 6]
equilibria = mc.find_equilibria(model)
assert equilibria.complete and equilibria.note
endemic = equilibria[-1]
assert endemic.endemic and endemic.stable and len(endemic.eigenvalues) == 4
assert mc.endemic_polynomial(model, "I").degree() == 1
assert mc.sensitivity_indices(model)["beta"] == approx(1)
fork = mc.find_bifurcation(model, "beta")
assert fork.critical == approx(mc.critical_value(model, "beta")) == approx(0.01 / r0)
assert (fork.direction, fork.folds) == ("forward", []) and fork.a < 0 < fork.b
assert fork.branches and fork.note
path, end = mc.simulate(model, times), mc.long_run(model)
assert end.outcome == "persists" and end.prevalence == approx(mc.prevalence(model, endemic.state))
assert "<sbml" in mc.to_sbml(model)

with warnings.catch_warnings():
    warnings.simplefilter("error", mc.SweepWarning)
    options = {"engine": "scipy", "workers": 1, "progress": False}
    peaks = mc.sweep(model, {"beta": [0.01]}, times, summary=lambda p: p.max(axis=1), **options)
assert peaks[0] == approx(path.max().to_numpy())
assert mc.SweepWarning({3: "why"}).rows == {3: "why"}
study = mc.global_sensitivity(
    model, times, {"beta": (0.005, 0.02), "mu": (0.02, 0.04)}, samples=16, seed=1
)
assert study.prcc["R0"]["beta"] > 0 and set(study.sobol) == {"R0", "peak prevalence"}
assert len(study.samples) == 16 and len(study.bands) == 11 and study.chance_above_one > 0.5

given = {"beta": 0.01, "span": 20, "chosen": "mu", "output_dir": "out"}
settings = {"span": lesson.duration, "chosen": lesson.parameter_name}
run = lesson.Run("mine", given, ["osman2017_seir"], settings=settings)
assert run.models == {"osman2017_seir": run.model} and run.settings["span"] == 20
run.figure(panels.flow_diagram(model), "A diagram.", name="diagram")
run.figure(panels.trajectory(model, 20), "A trajectory.", number=1)
run.figure(panels.varying(model, "beta", [0.01, 0.02], ["E", "I"], 20), "Two.", numbers=[2, 3])
others = [
    *panels.side_by_side({"one": model}, ["prevalence"], 20),
    panels.lines({"I": path["I"]}, "time", "number"),
    panels.r0_curve(model, "beta", [0.001, 0.01]),
    panels.r0_map(model, beta=[0.001, 0.01], mu=[0.02, 0.04]),
    panels.bifurcation(model, fork),
    panels.bars(mc.sensitivity_indices(model), "index"),
    *panels.importance(model, study, "R0"),
    panels.bands(model, study),
]
run.figure(others, "All the others.")
assert run.controls(lambda m: panels.trajectory(m, 20), ["beta"], models=model, remark=lambda m: "")
assert "yes" in repr(lesson.table({"holds": {"R0": True}})) and repr(lesson.say("*a*")) == "*a*"
assert "beta" in repr(lesson.parameter_table(model))
assert len(lesson.random_models(model, 3)) == 3

f = lesson.Formulas(model)
f.let(k="alpha_1 + mu")
(x,) = f.variables("x")
assert f("k, 0; 0, x").shape == (2, 2) and f.short(f.expand("k")) == f("k")
assert f.factor("x^2 + x") == x * (x + 1) and f.put("x + 1", x=2) == 3
assert f.solve(["2*x - k"], "x")[x] == f("k/2") and f.value("mu") == 0.03 and f.show(y="k")
assert f.same("k - mu", "alpha_1") and f.positive("k")
claims = lesson.Claims(f)
with claims.together():
    claims.formula("a", "A formula.", "alpha_1 - mu", "k", repaired="alpha_1 + mu", note="A sign.")
    claims.number("b", "A number.", "2.51", r0)
    claims.trend("c", "A trend.", pd.Series([2, 1]), "rises")
    claims.trend(
        "d", "At every time.", lesson.trajectories(model, "beta", [0.01, 0.02], 1)["S"], "falls"
    )
    claims.check("e", "Open.", None, "none", note="A value is missing.")
assert [claim.verdict for claim in claims] == [
    "reproduced with a repair", "reproduced", "not reproduced", "reproduced", "undecided",
]  # fmt: skip
run.report(20)
run.save(claims)
