"""What a run finds out about one model. Each thing is computed once."""

from dataclasses import dataclass
from functools import cached_property

from ...modelling.errors import ModelError
from ...modelling.model import Model
from ...outlook.long_run import LongRun, long_run
from ...steady.equilibria import Equilibria, find_equilibria
from ...threshold.r0_value import r0


@dataclass(frozen=True)
class Findings:
    model: Model

    @cached_property
    def _r0_or_reason(self) -> float | str:
        try:
            return r0(self.model)
        except ModelError as reason:
            return str(reason)

    @property
    def r0(self) -> float | None:
        return None if isinstance(self._r0_or_reason, str) else self._r0_or_reason

    @property
    def why_no_r0(self) -> str:
        return self._r0_or_reason if isinstance(self._r0_or_reason, str) else ""

    @cached_property
    def equilibria(self) -> Equilibria:
        return find_equilibria(self.model)

    @cached_property
    def long_run(self) -> LongRun:
        return long_run(self.model, self.equilibria)
