import numpy as np
import pytest
from example_models import sir
from pytest import approx
from scipy import stats

import malaria_core as mc
from malaria_core.outlook.importance import partial_rank_correlations, sobol_tables

TIMES = np.linspace(0, 100, 51)


def test_sobol_indices_of_the_ishigami_function():
    def ishigami(x):
        return np.sin(x[:, 0]) + 7 * np.sin(x[:, 1]) ** 2 + 0.1 * x[:, 2] ** 4 * np.sin(x[:, 0])

    (table,) = sobol_tables(ishigami, [stats.uniform(-np.pi, 2 * np.pi)] * 3, 4096, seed=0)
    first, second, joint = (1 + np.pi**4 / 50) ** 2 / 2, 49 / 8, 8 * np.pi**8 / 22500
    variance = first + second + joint
    for order, parts in (("first", [first, second, 0]), ("total", [first + joint, second, joint])):
        exact = np.array(parts) / variance
        assert list(table[order]) == approx(exact, abs=0.01)
        assert ((table[f"{order} low"] <= exact) & (exact <= table[f"{order} high"])).all()


def test_rank_correlations_equal_those_of_regression_residuals():
    inputs = np.random.default_rng(1).random((200, 3))
    output = np.exp(3 * inputs[:, 0]) - 5 * inputs[:, 1] + np.sin(40 * inputs[:, 2])
    ranks, target = stats.rankdata(inputs, axis=0), stats.rankdata(output)
    for i, found in enumerate(partial_rank_correlations(inputs, output)):
        others = np.column_stack([np.ones(200), np.delete(ranks, i, axis=1)])
        residuals = [y - others @ np.linalg.lstsq(others, y)[0] for y in (ranks[:, i], target)]
        assert found == approx(np.corrcoef(residuals)[0, 1], abs=1e-8)


def test_a_model_whose_r0_is_a_product(load):
    # R0 = 1000 beta Lambda, so R0 > 1 where the two logarithms add up to more than 0.
    model, ranges = load(sir()), {"beta": (5e-5, 2e-4), "Lambda": (5, 20)}
    study = mc.global_sensitivity(model, TIMES, ranges, samples=512)
    spread = stats.loguniform(0.5, 2).var() / stats.loguniform(0.5, 2).mean() ** 2
    assert list(study.sobol["R0"]["first"]) == approx([1 / (2 + spread)] * 2, abs=0.02)
    assert study.chance_above_one == approx(0.5, abs=0.05)
    paths = [
        mc.simulate(model.with_values(**row), TIMES)
        for row in study.samples[list(ranges)].to_dict("records")
    ]
    shares = np.array([path["I"] / path.sum(axis=1) for path in paths])[:, 1:]
    for band, level in (("low", 0.05), ("median", 0.5), ("high", 0.95)):
        below = (shares < study.bands[band].to_numpy()[1:]).mean(axis=0)
        assert below == approx(level, abs=2 / 512)
    again = mc.global_sensitivity(model, TIMES, ranges, samples=512)
    assert again.sobol["R0"].equals(study.sobol["R0"]) and again.prcc.equals(study.prcc)


def test_shares_stay_below_one_and_a_constant_output_is_said():
    study = mc.global_sensitivity(mc.load_model("adewale"), TIMES, samples=64)
    assert study.ranges["epsilon"] == (0.3, 1)
    assert "peak prevalence does not vary" in study.note


@pytest.mark.parametrize(
    "options", [{"samples": 100}, {"ranges": {"b": (2, 1)}}, {"ranges": {"bb": (1, 2)}}]
)
def test_bad_options(options):
    with pytest.raises(mc.ModelError):
        mc.global_sensitivity(mc.load_model("olaniyi2013"), TIMES, **options)
