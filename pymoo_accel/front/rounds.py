"""The loop of `FrontAccG`: a step for all walkers, and every few steps a round of new errands."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.context import Context, Program
from ..core.iteration import advance
from ..core.rows import Array
from ..core.space import Space
from ..core.starts import Status
from . import archive as archives
from . import polish
from .anchors import Planner
from .progress import is_better
from .scouts import leaning, scouts_from
from .selection import select
from .state import FrontState, Walkers
from .walk import Walk, heirs, walkers_at

ROUND = 3  # steps
PATIENCE = 18  # the search ends after so many steps without a clearly better front
HOPELESS = 150  # or after so many without a feasible point
CAPACITY = 8  # of the archive, in points for each walker
EXPLORE = 0.35  # the share of new walkers that start from a mutant
SHRINK = 0.3  # the scale falls no faster, or a front that is one point would stay so
HORIZON, LEAST_GAIN = 4.0, 2e-3  # a walker goes on if so many steps should put it so far ahead


@dataclass(frozen=True)
class Goal:
    size: int
    directions: Array | None = None  # of unit length

    @property
    def n_walkers(self) -> int:
        return max(self.size, 32)


def begin(X: Array, Z: Array, seed: int, context: Context) -> FrontState:
    space, rng = context.space, np.random.default_rng([seed, 0])
    F = space.objectives(X, Z)
    finite = F[np.isfinite(F).all(axis=1)]
    low, high = np.quantile(finite if len(finite) else np.zeros_like(F), [0.05, 0.8], axis=0)
    scale = np.where(high > low, high - low, np.where(high != 0, np.abs(high), 1.0))
    if not context.settings.normalize:
        scale = np.ones(space.n_obj)
    anchor = np.fmin(F, high) + rng.normal(size=F.shape) * 0.1 * scale
    walkers = walkers_at(X, Z, anchor, leaning(scale, len(X), rng), context)
    entries = archives.entries(walkers, space)
    archive = archives.merged(entries.take(slice(0)), entries)
    return FrontState(walkers, archive, scale, seed, finished=len(finite) == 0)


def step(state: FrontState, goal: Goal, context: Context) -> Program[FrontState]:
    due = (state.n_steps and state.n_steps % ROUND == 0) or state.live.status.all()
    if due and not state.polishing:
        rng = np.random.default_rng([state.seed, state.n_steps + 1])
        renew = _renew if len(state.archive) else _seek_feasible
        state = yield from renew(state, goal, context, rng)
    if state.polishing:
        return (yield from polish.step(state, context))
    state = replace(state, n_steps=state.n_steps + 1)
    running = state.live.status == Status.RUNNING
    if running.all():
        live = moved = yield from advance(state.live, Walk(), context)
    elif running.any():
        moved = yield from advance(state.live.take(running), Walk(), context)
        live = Walkers.join([moved, state.live.take(~running)])
    else:
        return state
    archive = archives.merged(state.archive, archives.entries(moved, context.space))
    if not context.settings.searched and (moved.strikes >= ROUND).mean() > 0.5:
        state = replace(state, diverged=True)
    return replace(state, live=live, archive=archive)


def _renew(
    state: FrontState, goal: Goal, context: Context, rng: np.random.Generator
) -> Program[FrontState]:
    """Judge the progress, and give all but the most promising walkers new errands."""
    space, archive = context.space, state.archive
    front = select(archive.F, goal.size, goal.directions)
    F = archive.F[front]
    if state.record is None or is_better(F, state.record):
        state = replace(state, record=F, record_step=state.n_steps)
    elif state.n_steps - state.record_step >= PATIENCE and context.settings.tol is not None:
        return polish.begin(state, front, goal.directions, context)
    scale = state.scale
    if context.settings.normalize:
        scale = np.maximum(np.ptp(archive.F, axis=0), SHRINK * scale)
        scale = np.maximum(scale, 1e-12 * np.abs(F).max(axis=0) + 1e-100)

    kept = _promising(state.live, F, scale, goal.n_walkers // 2, space)
    planner = Planner(archive, front, scale, rng)
    count = goal.n_walkers - len(kept)
    n_explore = round(EXPLORE * count)
    errands = planner.plan(count - n_explore, goal.directions)
    walkers = heirs(archive.take(errands.parent), errands.X, errands.anchor, scale, context)
    walkers.Z[:] = np.nan  # unknown until their first step

    parents = archive.take(planner.some(goal.n_walkers).parent)
    donors = np.concatenate([parents.X, state.live.X])
    scouts = yield from scouts_from(parents, donors, scale, context, rng)
    if len(archive) > CAPACITY * goal.n_walkers:
        archive = archives.thinned(archive, front, CAPACITY * goal.n_walkers // 2)
    archive = archives.merged(archive, archives.entries(scouts, space))
    live = Walkers.join([kept, walkers, scouts.take(slice(n_explore))])
    return replace(state, live=live, archive=archive, scale=scale)


def _promising(live: Walkers, front: Array, scale: Array, most: int, space: Space) -> Walkers:
    """The walkers that gain so fast that they may overtake the front within a few steps."""
    mine = space.objectives(live.X, live.Z) / scale
    lag = np.full((len(live), len(front)), np.inf)
    for own, others in zip(mine.T, (front / scale).T, strict=True):
        np.minimum(lag, own[:, None] - others, out=lag)
    promise = HORIZON * live.gain - np.maximum(lag.max(axis=1), 0) - LEAST_GAIN
    rows = np.flatnonzero((live.status == Status.RUNNING) & (promise > 0))
    return live.take(rows[np.argsort(-promise[rows])[:most]])


def _seek_feasible(
    state: FrontState, goal: Goal, context: Context, rng: np.random.Generator
) -> Program[FrontState]:
    """Keep the less infeasible half of the walkers, and mutate the best of them."""
    space, live = context.space, state.live
    order = np.argsort(space.shortfall(live.Z))
    best = live.take(order[: goal.n_walkers // 2])
    chosen = rng.integers(max(1, len(best) // 4), size=goal.n_walkers - len(best))
    parents = archives.records(best.take(chosen), space)
    scouts = yield from scouts_from(parents, live.X, state.scale, context, rng)
    archive = archives.merged(state.archive, archives.entries(scouts, space))
    finished = state.n_steps >= HOPELESS and not len(archive) and context.settings.tol is not None
    return replace(state, live=Walkers.join([best, scouts]), archive=archive, finished=finished)
