"""How much an output owes to each input: rank correlations and Sobol indices."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

_NOISE = 1e-5  # A peak is found to about this share of itself.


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
        if np.isfinite(output).all() and varies(output[:2]):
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


def varies(values: np.ndarray) -> bool:
    return values.size > 0 and bool(np.ptp(values) > _NOISE * np.abs(values).max())
