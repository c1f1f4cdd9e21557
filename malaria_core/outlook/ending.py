"""What is said of where a run ends up."""

from dataclasses import dataclass, field

import numpy as np

DIES_OUT, PERSISTS, CYCLES, UNKNOWN = "dies out", "persists", "does not settle", "not known"
MAX_STEPS = 150_000  # Of the solver. A run that has not ended by then is not known.


@dataclass(frozen=True)
class LongRun:
    """`outcome` is "dies out", "persists", "does not settle" (it cycles) or "not known".

    `prevalence` is the infected share of the hosts, which `share` names; in a cycle, its average.
    `peak` is about the highest prevalence on the way. `words` says all this, with the reason.
    `takes` is about the time until prevalence stays within 5% of that, or under 1% of its peak.
    """

    outcome: str
    prevalence: float
    share: str = field(default="", compare=False)
    peak: float = field(default=np.nan, compare=False)
    words: str = field(default="", compare=False)
    takes: float = field(default=np.nan, compare=False)

    def __repr__(self) -> str:
        return self.words
