"""Global sensitivity: what R0 and the peak of an outbreak owe to each uncertain parameter."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..dynamics.prevalence import prevalence
from ..dynamics.simulation import read_times
from ..dynamics.sweeps import SweepWarning, sweep
from ..modelling import names
from ..modelling.errors import ModelError
from ..modelling.formulas.parsing import read_value
from ..modelling.model import Model
from ..threshold.disease_free import find_disease_free
from ..threshold.r0_value import checked_matrices, r0_or_nan

OUTPUTS = ("R0", "peak prevalence")
SPREAD = 2.0


@dataclass(frozen=True, repr=False)
class GlobalSensitivity:
    """`prcc` has a column for "R0" and for "peak prevalence". `sobol` has a table for each, with
    first-order and total indices and their 95% bootstrap intervals. `samples` holds the Latin
    hypercube with both outputs, and `bands` the 5th, 50th and 95th percentiles of prevalence.
    """

    ranges: dict[str, tuple[float, float]]
    samples: pd.DataFrame = field(compare=False)
    prcc: pd.DataFrame = field(compare=False)
    sobol: dict[str, pd.DataFrame] = field(compare=False)
    bands: pd.DataFrame = field(compare=False)
    chance_above_one: float
    note: str

    def __repr__(self) -> str:
        chance = f"R0 > 1 in {self.chance_above_one:.0%} of {len(self.samples)} samples."
        return f"{chance} {self.note}".strip()


def partial_rank_correlations(inputs: np.ndarray, output: np.ndarray) -> np.ndarray:
    """Each input's correlation with the output, in ranks, once the other inputs are held fixed."""
    ranks = pd.DataFrame(np.column_stack([inputs, output])).rank().to_numpy()
    correlation = np.corrcoef(ranks, rowvar=False)
    precision = np.linalg.inv(correlation + 1e-12 * np.eye(len(correlation)))
    return -precision[:-1, -1] / np.sqrt(np.diag(precision)[:-1] * precision[-1, -1])


def sobol_tables(
    function: Callable[[np.ndarray], np.ndarray],
    distributions: Sequence[Any],
    samples: int,
    seed: int,
) -> list[pd.DataFrame]:
    """For each output of a function from [sample, input] to [sample, output], a row an input."""
    from scipy import stats

    random = np.random.default_rng(seed)
    base = stats.qmc.Sobol(2 * len(distributions), rng=random).random(samples)
    both = np.column_stack([d.ppf(u) for d, u in zip([*distributions] * 2, base.T, strict=True)])
    first, second = np.hsplit(both, 2)
    mixed = [np.where(column, second, first) for column in np.eye(len(distributions), dtype=bool)]
    values = function(np.vstack([first, second, *mixed])).reshape(len(mixed) + 2, samples, -1)
    # SciPy's own bootstrap takes no seed, so resampled rows are passed back to its estimator.
    draws = np.vstack([np.arange(samples), random.integers(samples, size=(200, samples))])
    tables = []
    for output in values.transpose(2, 0, 1):
        estimates = np.full((2, len(draws), len(mixed)), np.nan)
        if np.isfinite(output).all() and _varies(output[:2]):
            resampled = output[:, draws]
            result = stats.sobol_indices(
                func={"f_A": resampled[0], "f_B": resampled[1], "f_AB": resampled[2:]}, n=samples
            )
            estimates = np.reshape([result.first_order, result.total_order], estimates.shape)
        columns: dict[str, np.ndarray] = {}
        for order, estimate in zip(("first", "total"), estimates, strict=True):
            low, high = np.percentile(estimate[1:], [2.5, 97.5], axis=0)
            columns |= {order: estimate[0], f"{order} low": low, f"{order} high": high}
        tables.append(pd.DataFrame(columns))
    return tables


def _varies(values: np.ndarray) -> bool:
    return values.size > 0 and bool(np.ptp(values) > 1e-7 * np.abs(values).max())


def _default_ranges(model: Model, near: np.ndarray) -> dict[str, tuple[float, float]]:
    ranges = {}
    for name, value in model.parameters.items():
        low, high = value / SPREAD, value * SPREAD
        usual = model.descriptions[name].range
        if usual and usual[0] <= value <= usual[1]:
            low, high = max(low, usual[0]), min(high, usual[1])

        def admissible(end: float, name: str = name, value: float = value) -> float:
            # A share that is doubled can pass 1.
            trials = (end, 1.0) if min(end, value) < 1 < max(end, value) else (end,)
            return next(
                (t for t in trials if np.isfinite(r0_or_nan(model.with_values(**{name: t}), near))),
                value,
            )

        low, high = admissible(low), admissible(high)
        if low < high:
            ranges[name] = (low, high)
    return ranges


def _given_ranges(
    model: Model, ranges: Mapping[str, Sequence[float]]
) -> dict[str, tuple[float, float]]:
    checked = {}
    for typed, ends in ranges.items():
        name = names.resolve(typed, model.parameters, "parameter")
        limits = [read_value(f"The range of {name}", end) for end in np.ravel(ends).tolist()]
        if len(limits) != 2 or limits[0] >= limits[1]:
            raise ModelError(f"The range of {name} must be (low, high), with low below high.")
        checked[name] = (limits[0], limits[1])
    return checked


def global_sensitivity(
    model: Model,
    times: ArrayLike,
    ranges: Mapping[str, Sequence[float]] | None = None,
    *,
    samples: int = 1024,
    seed: int = 0,
) -> GlobalSensitivity:
    """Varies the parameters together and independently, log-uniformly (uniformly from 0).

    By default each positive parameter runs from half to twice its value, within its `range`
    in the model file. `samples` is a power of 2; Sobol's method solves (parameters + 2) times as many.
    """
    from scipy import stats  # It is slow to import, and nothing else needs it.

    grid, near = read_times(times), find_disease_free(model).state
    checked_matrices(model, near)
    limits = _default_ranges(model, near) if ranges is None else _given_ranges(model, ranges)
    if not limits:
        raise ModelError("No parameter varies. Give ranges, as in {'beta': (0.1, 0.5)}.")
    if not isinstance(samples, int) or samples < 2 * len(limits) + 4 or samples & (samples - 1):
        raise ModelError(
            f"samples = {samples!r} must be a power of 2, and over twice the number of parameters."
        )
    distributions = [
        stats.loguniform(low, high) if low else stats.uniform(0, high)
        for low, high in limits.values()
    ]

    def prevalences(rows: np.ndarray, keep: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
        def summary(paths: np.ndarray) -> np.ndarray:
            return keep(
                prevalence(model, dict(zip(model.states, np.moveaxis(paths, 2, 0), strict=True)))
            )

        with warnings.catch_warnings():
            warnings.simplefilter("ignore", SweepWarning)  # The note counts them instead.
            return sweep(
                model,
                pd.DataFrame(rows, columns=list(limits)),
                grid,
                summary=summary,
                progress=False,
            )

    def outputs(rows: np.ndarray) -> np.ndarray:
        moved = (
            replace(model, parameters=model.parameters | dict(zip(limits, row, strict=True)))
            for row in rows.tolist()
        )
        return np.column_stack(
            [[r0_or_nan(m, near) for m in moved], prevalences(rows, lambda p: p.max(axis=1))]
        )

    cube = stats.qmc.LatinHypercube(len(limits), rng=seed).random(samples)
    rows = np.column_stack([d.ppf(u) for d, u in zip(distributions, cube.T, strict=True)])
    results, notes = outputs(rows), []
    valid = np.isfinite(results).all(axis=1)
    if valid.sum() <= len(limits) + 2:
        raise ModelError("Almost no sample has an R0 and a trajectory. Narrow the ranges.")
    if not valid.all():
        notes.append(f"{(~valid).sum()} more had no R0 or no trajectory and were left out.")
    rows, results = rows[valid], results[valid]
    prcc = pd.DataFrame(np.nan, list(limits), OUTPUTS)
    sobol = {
        name: table.set_axis(list(limits))
        for name, table in zip(
            OUTPUTS, sobol_tables(outputs, distributions, samples, seed), strict=True
        )
    }
    for name, values in zip(OUTPUTS, results.T, strict=True):
        if _varies(values):
            prcc[name] = partial_rank_correlations(rows, values)
            if sobol[name].isna().any(axis=None):
                notes.append(
                    f"Sobol indices of the {name} need a value for every sample. Narrow the ranges."
                )
        else:
            notes.append(f"The {name} does not vary, so it has no indices.")
    bands = np.percentile(prevalences(rows, lambda p: p), [5, 50, 95], axis=0).T
    return GlobalSensitivity(
        ranges=limits,
        samples=pd.DataFrame(np.hstack([rows, results]), columns=[*limits, *OUTPUTS]),
        prcc=prcc,
        sobol=sobol,
        bands=pd.DataFrame(bands, pd.Index(grid, name="t"), ["low", "median", "high"]),
        chance_above_one=float((results[:, 0] > 1).mean()),
        note=" ".join(notes),
    )
