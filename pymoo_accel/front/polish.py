"""The last steps of `FrontAccG`: each point of the front improves in all objectives at once.

Meanwhile row i of the archive is the best point so far of the walker whose index is i.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..core.context import Context, Program
from ..core.iteration import advance
from ..core.rows import Array
from ..core.starts import Status
from .archive import records
from .state import FrontState
from .walk import Walk, heirs

STEPS = 15  # at most
ROUNDING = 1e-12  # relative to the scale


def begin(state: FrontState, front: Array, context: Context) -> FrontState:
    archive = state.archive.take(front[np.argsort(state.archive.F[front, 0])])
    live = heirs(archive, archive.X, archive.F, state.scale, context)
    return replace(state, archive=archive, live=live, last_step=state.n_steps + STEPS)


def step(state: FrontState, context: Context) -> Program[FrontState]:
    scheme, space = Walk(slack=0.0), context.space
    moved = yield from advance(state.live, scheme, context)
    archive, new = state.archive.take(np.arange(len(state.archive))), records(moved, space)
    bar = np.minimum(scheme.distance(archive.F[moved.index], moved), 0.0) + ROUNDING
    better = (space.shortfall(moved.Z) <= 0) & (scheme.distance(new.F, moved) <= bar)
    archive.put(moved.index[better], new.take(better))
    live, n_steps = moved.take(moved.status == Status.RUNNING), state.n_steps + 1
    finished = len(live) == 0 or n_steps == state.last_step
    return replace(state, live=live, archive=archive, n_steps=n_steps, finished=finished)
