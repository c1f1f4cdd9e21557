"""Many trajectories at once with heyoka, whose Taylor method runs one in each SIMD lane."""

import copy
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from ..modelling.compiled import per_structure
from ..modelling.model import Structure

# A Taylor method's order rises as its tolerance falls, so accuracy costs it almost nothing.
TOLERANCE = 1e-14
AIM = 1e-7
MAX_STEPS = 5000
_BLOCK = 256
_LEAST_TIMES = 33


@per_structure
def integrator(structure: Structure) -> Any:
    """None if a rate has no Taylor series, as min and max do not."""
    import heyoka

    states = [heyoka.expression(f"x{i}") for i in range(len(structure.states))]
    parameters = [heyoka.par[i] for i in range(len(structure.parameters))]
    symbols = [structure.symbols[name] for name in (*structure.states, *structure.parameters)]
    meanings = dict(zip(symbols, states + parameters, strict=True))
    try:
        rates = [
            heyoka.from_sympy(rate.n(17) if rate.is_number else rate, meanings)
            for rate in structure.odes.values()
        ]
    except (TypeError, ValueError):
        return None
    heyoka.set_logger_level_critical()
    lanes = 2 * heyoka.recommended_simd_size()
    system = list(zip(states, rates, strict=True))
    return heyoka.taylor_adaptive_batch(
        system, np.ones((len(states), lanes)), tol=TOLERANCE, compact_mode=len(states) > 12
    )


def _trusted(paths: np.ndarray, infected: list[int]) -> np.ndarray:
    """For paths [batch, time, state, lane]: whether each state is good to AIM of its own peak.

    heyoka bounds the error against the largest state. That is too loose for a state that is
    always tiny, and for infection that all but vanishes and then grows again.
    """
    peaks, lows = paths.max(axis=1), paths[:, 1:].min(axis=1)
    error = TOLERANCE * np.maximum(peaks.max(axis=1, keepdims=True), 1)
    good = (((AIM * peaks > error) | (peaks == 0)) & (lows >= -AIM * peaks)).all(axis=1)
    seed = paths[:, 0, infected].sum(axis=1)
    good &= (AIM * seed > error[:, 0]) | (seed == 0)
    batch, lane = np.nonzero(good & (AIM * lows[:, infected] < error).any(axis=1))
    if len(batch):
        late, floor = paths[batch, 1:, :, lane][..., infected], error[batch, :, lane][..., None]
        regrown = late * floor / np.maximum(np.minimum.accumulate(late, axis=1), floor)
        good[batch, lane] = (regrown.max(axis=1) <= AIM * peaks[batch, :, lane][:, infected]).all(
            axis=1
        )
    return good


def fill(
    structure: Structure,
    starts: np.ndarray,
    parameters: np.ndarray,
    times: np.ndarray,
    out: np.ndarray,
    workers: int,
) -> np.ndarray:
    """Writes `out` [row, time, state] and returns which rows to trust."""
    template, infected = integrator(structure), structure.positions(structure.infected)
    lanes, size = template.batch_size, len(structure.states)
    # Troughs are seen only at grid points, so a sparse grid gets more of them.
    probes = np.linspace(0, times[-1], _LEAST_TIMES) if len(times) < _LEAST_TIMES else [0.0]
    grid = np.union1d(times, probes)
    wanted = slice(None) if np.array_equal(grid, times) else np.searchsorted(grid, times)
    lane_grid = np.repeat(grid[:, None], lanes, axis=1)
    trusted = np.zeros(len(starts), dtype=bool)
    blocks = iter(range(0, len(starts), _BLOCK))

    def work() -> None:
        solver = copy.copy(template)
        state, values = solver.state, solver.pars
        for first in blocks:
            count = min(_BLOCK, len(starts) - first)
            batches = -(-count // lanes)
            rows = np.minimum(np.arange(batches * lanes), count - 1).reshape(batches, lanes) + first
            block_starts = starts[rows].transpose(0, 2, 1)
            block_values = parameters[rows][..., : len(values)].transpose(0, 2, 1)
            paths = np.empty((batches, len(grid), size, lanes))
            for batch in range(batches):
                solver.set_time(0.0)
                state[:], values[:] = block_starts[batch], block_values[batch]
                paths[batch] = solver.propagate_grid(lane_grid, max_steps=MAX_STEPS)[-1]
            with np.errstate(all="ignore"):
                trusted[first : first + count] = _trusted(paths, infected).ravel()[:count]
            np.maximum(paths, 0, out=paths)
            by_row = paths[:, wanted].transpose(0, 3, 1, 2).reshape(-1, len(times), size)
            out[first : first + count] = by_row[:count]

    with ThreadPoolExecutor(workers) as pool:
        for task in [pool.submit(work) for _ in range(workers)]:
            task.result()
    return trusted
