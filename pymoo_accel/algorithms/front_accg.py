"""An even front from anchored, accelerated starts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.context import Context, Program
from ..core.rows import Array
from ..core.starts import Points
from ..front import rounds
from ..front.selection import select
from ..front.state import FrontState
from .base import GradientAlgorithm


class FrontAccG(GradientAlgorithm):
    _central = False
    _proximal = True

    def _begin(self, X: Array, Z: Array, context: Context) -> FrontState:
        return rounds.begin(X, Z, int(self.random_state.integers(2**63)), context)

    def _iterate(self, state: FrontState, context: Context) -> Program[FrontState]:
        return (yield from rounds.step(state, rounds.Goal(self.pop_size), context))

    def _members(self) -> Points:
        return self._best()

    def _best(self) -> Points:
        a = self._state.archive
        if len(a) == 0:
            return self._state.live.points().take(slice(1))
        a = a.take(select(a.F, self.pop_size, None))
        return Points(a.X, a.Z, np.arange(len(a)), a.n_steps, a.status, a.criticality)

    def _outcome(self) -> tuple[bool, str]:
        return True, ""
