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
from .selection import relaxed, unit_box
from .state import FrontState
from .walk import Walk, heirs

STEPS = 15  # at most
ROUNDING, TIED, NEAR = 1e-12, 1e-7, 0.05  # relative to the scale


def begin(
    state: FrontState, front: Array, directions: Array | None, context: Context
) -> FrontState:
    if directions is None:
        front = relaxed(unit_box(state.archive.F), front)
    archive = state.archive.take(front[np.argsort(state.archive.F[front, 0])])
    anchor = archive.F.copy()
    if directions is not None:  # a point that is almost on a reference line moves onto it
        Y = unit_box(anchor)
        nearest = directions[(Y @ directions.T).argmax(axis=1)]
        shift = nearest * np.vecdot(nearest, Y)[:, None] - Y
        anchor += shift * (np.vecdot(shift, shift) < NEAR**2)[:, None] * np.ptp(anchor, axis=0)
    live = heirs(archive, archive.X, anchor, state.scale, context)
    return replace(state, archive=archive, live=live, last_step=state.n_steps + STEPS)


def step(state: FrontState, context: Context) -> Program[FrontState]:
    scheme, space = Walk(slack=0.0), context.space
    moved = yield from advance(state.live, scheme, context)
    archive, new = state.archive.take(np.arange(len(state.archive))), records(moved, space)
    bar = scheme.distance(archive.F[moved.index], moved) + ROUNDING
    lag = np.where(space.shortfall(moved.Z) <= 0, scheme.distance(new.F, moved) - bar, np.inf)
    archive.put(moved.index[lag <= 0], new.take(lag <= 0))
    tied = lag <= TIED  # as when the walker stays a hair inside the box: its verdict holds for both
    archive.status[moved.index[tied]] = moved.status[tied]
    archive.criticality[moved.index[tied]] = moved.criticality[tied]
    live, n_steps = moved.take(moved.status == Status.RUNNING), state.n_steps + 1
    finished = len(live) == 0 or n_steps == state.last_step
    return replace(state, live=live, archive=archive, n_steps=n_steps, finished=finished)
