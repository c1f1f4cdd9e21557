"""Host-vector models of many shapes, on which every answer is checked a second way."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx

import malaria_core as mc
from malaria_core.modelling.files.model_file import read_model

few = settings(max_examples=8)


@dataclass(frozen=True)
class Recipe:
    strains: int
    is_open: bool
    size: float
    has_counter: bool
    treatment_saturates: bool
    as_equations: bool
    seed: int
    suffix: str = ""
    is_reversed: bool = False
    pace: float = 1.0

    def flows(self):
        strains = range(self.strains)
        people = ["S", *(f"I{k}" for k in strains), "R"]
        total = " + ".join(f"[{name}]" for name in people)
        flows = [(None, "U", "A", False), ("U", None, "g*[U]", False), ("R", "S", "w*[R]", False)]
        for k in strains:
            treated = f"c*[I{k}]/(1 + [I{k}]/h)" if self.treatment_saturates else f"c*[I{k}]"
            flows += [
                ("S", f"I{k}", f"a*b{k}*[S]*[V{k}]/({total})", True),
                ("U", f"V{k}", f"a*[U]*[I{k}]/({total})", True),
                (f"I{k}", "R", f"r*[I{k}] + {treated}", False),
                (f"V{k}", None, f"g*[V{k}]", False),
            ]
        if self.is_open:
            flows += [(None, "S", "L", False), *((x, None, f"m*[{x}]", False) for x in people)]
        if self.has_counter:
            flows.append((None, "C", "r*[I0]", False))
        return flows

    def values(self):
        random = np.random.default_rng(self.seed)
        rates = {"a": 0.2, "g": 0.1, "w": 0.02, "r": 0.03, "c": 0.1, "m": 0.002}
        rates = {
            name: float(f"{v * 2 ** random.uniform(-1.5, 1.5):.3g}") for name, v in rates.items()
        }
        rates |= {"A": 2 * rates["g"] * self.size, "L": rates["m"] * self.size}
        chances = {f"b{k}": round(random.uniform(0.05, 0.6), 3) for k in range(self.strains)}
        return {k: v * self.pace for k, v in rates.items()} | chances | {"h": 0.01 * self.size}

    def model(self):
        starts = {"S": 1 - 0.01 * self.strains, "R": 0, "U": 2} | (
            {"C": 0} if self.has_counter else {}
        )
        infected = [f"{kind}{k}" for kind in "IV" for k in range(self.strains)]
        starts |= {name: 0.01 * (name[0] == "I") for name in infected}
        order = reversed if self.is_reversed else list
        flows = list(order(self.flows()))
        lines = ["infected = <" + ", ".join(f'"[{name}]"' for name in infected) + ">"]
        if self.as_equations:
            lines.append("<equations>")
            for x in starts:
                gains = "".join(f" + {rate}" for _, to, rate, _ in flows if to == x)
                losses = "".join(f" - ({rate})" for source, _, rate, _ in flows if source == x)
                lines.append(f'[{x}] = "{gains}{losses}"')
            lines += [
                "<new_infections>",
                *(f'[{to}] = "{rate}"' for _, to, rate, new in flows if new),
            ]
        else:
            lines.append("flows = <")
            for source, to, rate, new in flows:
                ends = "".join(
                    f'{key} = "[{x}]", ' for key, x in (("from", source), ("to", to)) if x
                )
                lines.append(f'{{ {ends}rate = "{rate}", infection = {str(new).lower()} }},')
            lines.append(">")
        lines += ["<states>", *(f"[{x}] = {starts[x] * self.size:.12g}" for x in order(starts))]
        lines += ["<parameters>", *(f"{name} = {v:.12g}" for name, v in self.values().items())]
        # Square brackets mark states until here, and angle brackets stand for TOML's own.
        text = "\n".join(lines).translate(
            str.maketrans({"[": "", "]": self.suffix, "<": "[", ">": "]"})
        )
        return read_model(text, "generated", "generated")


recipes = st.builds(
    Recipe,
    strains=st.sampled_from([1, 1, 2]),
    is_open=st.booleans(),
    size=st.sampled_from([1, 1000, 1e6]),
    has_counter=st.booleans(),
    treatment_saturates=st.booleans(),
    as_equations=st.booleans(),
    seed=st.integers(0, 10**6),
)


@given(recipes)
def test_r0_has_its_closed_form_and_the_sign_of_the_leading_eigenvalue(recipe):
    model, p = recipe.model(), recipe.values()
    best = max(p[f"b{k}"] for k in range(recipe.strains))
    exits = p["r"] + p["c"] + p["m"] * recipe.is_open
    assert mc.r0(model) == approx(np.sqrt(2 * p["a"] ** 2 * best / (p["g"] * exits)))
    empty = dict.fromkeys(model.states, 0) | {"S": recipe.size, "U": 2 * recipe.size}
    slopes = [
        [model.evaluate(model.odes[x].diff(model.symbols[y]), empty) for y in model.infected]
        for x in model.infected
    ]
    assert (np.linalg.eigvals(slopes).real.max() > 0) == (mc.r0(model) > 1)


@given(recipes)
def test_prevalence_is_the_infected_share_of_people(recipe):
    model = recipe.model()
    path = mc.simulate(model, np.linspace(0, 500, 11))
    infected = path.filter(regex="^I").sum(axis=1)
    shares = mc.prevalence(model, path)
    assert shares == approx((infected / (infected + path["S"] + path["R"])).to_numpy())
    assert ((shares >= 0) & (shares <= 1)).all()


@few
@given(recipes)
def test_the_direction_agrees_with_the_endemic_states_beside_the_threshold(recipe):
    model = recipe.model()
    found = mc.find_bifurcation(model, "a")
    assume(not any(abs(fold / found.critical - 1) < 2e-3 for fold in map(float, found.folds)))
    below, above = (
        [
            mc.prevalence(model, p.state)
            for p in mc.find_equilibria(model.with_values(a=found.critical * f))
            if p.endemic
        ]
        for f in (0.9999, 1.0001)
    )
    assert found.direction == ("backward" if len(below) > len(above) else "forward")
    assert abs(len(below) - len(above)) == 1


def answers(model):
    ending = mc.long_run(model)
    levels = sorted(float(mc.prevalence(model, point.state)) for point in mc.find_equilibria(model))
    return ending.outcome, [mc.r0(model), ending.prevalence, *levels]


@pytest.mark.parametrize(
    "change",
    [
        {"suffix": "_people", "is_reversed": True},
        {"pace": 365.0},
        {"as_equations": True},
        {"size": 1},
    ],
    ids=["names and order", "unit of time", "notation", "shares"],
)
@settings(max_examples=6)
@given(recipe=recipes)
def test_the_way_of_writing_changes_no_answer(change, recipe):
    recipe = replace(recipe, as_equations=False, size=1000)
    (outcome, numbers), (other, others) = (
        answers(recipe.model()),
        answers(replace(recipe, **change).model()),
    )
    assert outcome == other
    assert others == approx(numbers, rel=1e-5, nan_ok=True)


@few
@given(
    recipes,
    st.sets(
        st.sampled_from(["a", "g", "w", "r", "c", "m", "A", "L", "h", "S_0", "U_0"]),
        min_size=1,
        max_size=2,
    ),
)
def test_values_of_zero_give_answers_or_a_model_error(recipe, zeros):
    model = replace(recipe, strains=1).model().with_values(**dict.fromkeys(zeros, 0))
    for analysis in (
        mc.r0, mc.next_generation, mc.find_equilibria, mc.feasible_region, mc.sensitivity_indices,
        mc.long_run, lambda model: mc.find_bifurcation(model, "b0"),
    ):  # fmt: skip
        try:
            assert analysis(model) is not None
        except mc.ModelError as error:
            assert str(error).endswith((".", "?"))
