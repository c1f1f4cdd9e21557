"""Hopf points: where a pair of complex eigenvalues crosses the imaginary axis along a branch."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .continuation import Branch


@dataclass(frozen=True)
class Hopf:
    """`frequency` is angular, so that small cycles there last 2 pi / frequency."""

    value: float
    frequency: float
    state: dict[str, float]


def _brackets(
    real_part: Callable[[float], float], seen: np.ndarray, turning: np.ndarray
) -> list[tuple[float, float]]:
    """Stretches of the branch, by the index of its points, in which one eigenvalue changes side."""
    places = [(float(index), value) for index, value in enumerate(seen)]
    # Two Hopf points can lie between neighbours, so every near approach to 0 is looked into.
    for index in np.flatnonzero(turning[1:-1]) + 1:
        side = np.sign(seen[index])
        before, here, after = side * seen[index - 1 : index + 2]
        if here <= min(before, after) and here < 2 * (max(before, after) - here):
            closest = minimize_scalar(
                lambda s, side=side: side * real_part(s),
                bounds=(index - 1, index + 1),
                options={"xatol": 1e-6},
            )
            places.append((closest.x, side * closest.fun))
    return [
        (start, end)
        for (start, first), (end, second) in pairwise(sorted(places))
        if first * second < 0 and turning[int(start) : int(np.ceil(end)) + 1].any()
    ]


def hopf_points(branch: Branch, points: np.ndarray, spectra: np.ndarray) -> list[Hopf]:
    """`spectra` holds the eigenvalues at each point, in order of their real parts."""

    def point_at(place: float) -> np.ndarray:
        index = min(int(place), len(points) - 2)
        chord = points[index + 1] - points[index]
        guess = points[index] + (place - index) * chord
        found = branch.correct(guess, chord / np.linalg.norm(chord))
        return guess if found is None else found

    found = []
    for rank, column in enumerate(spectra.T):

        def real_part(place: float, rank: int = rank) -> float:
            return branch.spectrum(point_at(place))[rank].real

        for start, end in _brackets(real_part, column.real, column.imag != 0):
            if not real_part(start) * real_part(end) < 0:
                continue
            point = point_at(brentq(real_part, start, end, xtol=1e-12))
            crossing = branch.spectrum(point)[rank]
            if crossing.imag > 1e5 * abs(crossing.real):
                state = branch.balance.state(point[:-1]).tolist()
                named = dict(zip(branch.model_at(point).states, state, strict=True))
                found.append(Hopf(float(np.exp(point[-1])), float(crossing.imag), named))
    return found
