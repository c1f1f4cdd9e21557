"""find_equilibria beside sympy.solve, and the first call of each analysis on each bundled model."""

from collections.abc import Callable
from functools import partial

import numpy as np
import sympy as sp
from timing import seconds

import malaria_core as mc
from malaria_core.modelling.files.model_file import bundled_models


def against_sympy() -> None:
    model = mc.load_model("onuorah2018")
    values = {
        model.symbols[name]: sp.Rational(str(value)) for name, value in model.parameters.items()
    }
    equations = [rate.subs(values) for rate in model.odes.values()]
    states = [model.symbols[state] for state in model.states]
    first = seconds(lambda: mc.find_equilibria(model))
    later = seconds(lambda: mc.find_equilibria(model.with_values(rho=0.004)), 5)
    peer = seconds(lambda: sp.solve(equations, states))
    print(f"sympy.solve on onuorah2018: {peer:.2f} s")
    print(f"find_equilibria, first call: {first:.3f} s, {peer / first:.0f} times faster")
    print(f"find_equilibria, new values: {later:.3f} s, {peer / later:.0f} times faster")


def slowest_steps() -> None:
    steps: dict[str, Callable[[mc.Model], object]] = {
        "feasible_region": mc.feasible_region,
        "next_generation": mc.next_generation,
        "find_equilibria": mc.find_equilibria,
        "sensitivity_indices": mc.sensitivity_indices,
        "find_bifurcation": lambda m: mc.find_bifurcation(m, mc.sensitivity_indices(m).idxmax()),
        "simulate": lambda m: mc.simulate(m, np.linspace(0, 365, 366)),
        "long_run": mc.long_run,
    }
    for label, step in steps.items():
        took, name = max((seconds(partial(step, mc.load_model(n))), n) for n in bundled_models())
        print(f"{label}: at most {took:.2f} s ({name})")


if __name__ == "__main__":
    against_sympy()
    slowest_steps()
