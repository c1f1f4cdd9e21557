"""mc.sweep beside libRoadRunner: 365 days, 101 outputs, b in 0.1 to 3, nu_h in 0 to 1."""

import sys
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import sympy as sp
from scipy.integrate import solve_ivp
from timing import seconds, watch

import malaria_core as mc

MODEL, TIMES = mc.load_model("olaniyi2013"), np.linspace(0, 365, 101)


def table(rows: int) -> pd.DataFrame:
    return pd.DataFrame(
        np.random.default_rng(0).uniform([0.1, 0], [3, 1], (rows, 2)), columns=["b", "nu_h"]
    )


def reference(rows: pd.DataFrame) -> np.ndarray:
    """By a third method, far tighter than either."""
    symbols = [
        [MODEL.symbols[name] for name in group] for group in (MODEL.states, MODEL.parameters)
    ]
    rates, start = sp.lambdify(symbols, list(MODEL.odes.values())), list(MODEL.initial.values())
    values = (list((MODEL.parameters | row).values()) for row in rows.to_dict("records"))
    options = {"method": "DOP853", "t_eval": TIMES, "rtol": 1e-13, "atol": 1e-14}
    return np.array(
        [
            solve_ivp(lambda _, x, p: rates(x, p), (0, 365), start, args=(p,), **options).y.T
            for p in values
        ]
    )


def compare() -> None:
    import roadrunner

    peer = roadrunner.RoadRunner(mc.to_sbml(MODEL))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-8, 1e-10
    peer.timeCourseSelections = list(MODEL.states)

    def by_peer(rows: pd.DataFrame) -> np.ndarray:
        paths = np.empty((len(rows), len(TIMES), len(MODEL.states)))
        for path, (b, nu_h) in zip(paths, rows.to_numpy().tolist(), strict=True):
            peer.reset()
            peer["b"], peer["nu_h"] = b, nu_h
            path[:] = peer.simulate(0, 365, len(TIMES))
        return paths

    def ours(rows: pd.DataFrame, workers: int = 1, engine: str = "heyoka") -> np.ndarray:
        return mc.sweep(MODEL, rows, TIMES, workers=workers, engine=engine, progress=False)

    truth = reference(table(30))
    methods: dict[str, tuple[Callable[[pd.DataFrame], np.ndarray], int]] = {
        "libRoadRunner": (by_peer, 1000),
        "sweep, heyoka": (ours, 8192),
        "sweep, SciPy": (lambda rows: ours(rows, 1, "scipy"), 1024),
    }
    errors = [
        (np.abs(run(table(30)) - truth).max(axis=1) / truth.max(axis=1)).max()
        for run, _ in methods.values()
    ]
    # The methods take turns, so that a busy moment on the machine slows them all.
    rounds = np.array(
        [
            [
                seconds(partial(run, table(n)), 1, time.process_time) / n
                for run, n in methods.values()
            ]
            for _ in range(9)
        ]
    )
    ratios = np.median(rounds[:, :1] / rounds, axis=0)
    for label, cost, ratio, error in zip(
        methods, np.median(rounds, axis=0), ratios, errors, strict=True
    ):
        print(
            f"{label}: {1000 * cost:.4f} ms of CPU a row, {ratio:.1f} times the peer, error {error:.0e}"
        )
    many = table(65_536)
    one, two = seconds(lambda: ours(many), 3), seconds(lambda: ours(many, 2), 3)
    print(f"two cores are {one / two:.2f} times as fast as one")


if __name__ == "__main__":
    if sys.argv[1:] == ["million"]:
        mc.sweep(MODEL, table(1_000_000), TIMES, summary=lambda paths: paths[:, :, 2].max(axis=1))
    else:
        compare()
        took, memory, _ = watch([sys.executable, __file__, "million"])
        print(f"a million rows, keeping each one's peak: {took:.0f} s, {memory:.0f} MB")
