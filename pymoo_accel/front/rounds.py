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
from .anchors import Planner
from .mutation import log_uniform, mutants
from .progress import improvement
from .selection import select
from .state import Archive, FrontState, Walkers
from .tune import T
from .walk import Walk, walkers_at

ROUND = T("ROUND", 3)  # steps
PATIENCE, GAIN = T("PAT", 18), T("GAIN", 2e-4)  # the run ends after so many steps without this gain
HOPELESS = 150  # or after so many without a feasible point
CAPACITY = T("CAP", 8)  # of the archive, in points for each walker
EXPLORE = T("EXPLORE", 0.35)  # the share of new walkers that start from a mutant
SCOUTS = T("SCOUTS", 1.0)  # mutants of a round, for each walker; most are only evaluated
LEAN = (T("LEAN", 0.03), 1.0)  # the range of the factors on a free walker's scale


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
    anchor = np.fmin(F, high) + rng.normal(size=F.shape) * T("SH0", 0.1) * scale
    walkers = walkers_at(X, Z, anchor, _leaning(scale, len(X), rng), context)
    entries = archives.entries(walkers, space)
    archive = archives.merged(entries.take(slice(0)), entries)
    return FrontState(walkers, archive, scale, seed, finished=len(finite) == 0)


def _leaning(scale: Array, count: int, rng: np.random.Generator) -> Array:
    """Scales that send walkers down rays of random slope. Parallel rays would miss a far front."""
    lean = log_uniform(rng, LEAN, (count, len(scale)))
    return scale * lean / lean.max(axis=1, keepdims=True)


def step(state: FrontState, goal: Goal, context: Context) -> Program[FrontState]:
    running = state.live.status == Status.RUNNING
    if (state.n_steps and state.n_steps % ROUND == 0) or not running.any():
        rng = np.random.default_rng([state.seed, state.n_steps + 1])
        renew = _renew if len(state.archive) else _seek_feasible
        state = yield from renew(state, goal, context, rng)
        running = state.live.status == Status.RUNNING
    state = replace(state, n_steps=state.n_steps + 1)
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
    if state.record is None or improvement(state.record, F) > GAIN:
        state = replace(state, record=F, record_step=state.n_steps)
    elif state.n_steps - state.record_step >= PATIENCE and context.settings.tol is not None:
        state = replace(state, finished=True)
    scale = state.scale
    if context.settings.normalize:  # it shrinks slowly, or a front that is one point would stay so
        scale = np.maximum(np.ptp(archive.F, axis=0), T("SHR", 0.3) * scale)
        scale = np.maximum(scale, 1e-12 * np.abs(F).max(axis=0) + 1e-100)

    kept = _promising(state.live, F, scale, int(T("KEEP", 0.5) * goal.n_walkers), space)
    planner = Planner(archive, front, scale, rng)
    count = goal.n_walkers - len(kept)
    n_explore = round(EXPLORE * count)
    errands = planner.plan(count - n_explore, goal.directions)
    walkers = _heirs(archive.take(errands.parent), errands.X, errands.anchor, scale, context)
    walkers.Z[:] = np.nan  # unknown until their first step

    parents = archive.take(planner.some(int(SCOUTS * goal.n_walkers)).parent)
    donors = np.concatenate([parents.X, state.live.X])
    scouts = yield from _scouts(parents, donors, scale, context, rng)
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
    promise = T("HOR", 4.0) * live.gain - np.maximum(lag.max(axis=1), 0) - T("MING", 2e-3)
    rows = np.flatnonzero((live.status == Status.RUNNING) & (promise > 0))
    return live.take(rows[np.argsort(-promise[rows])[:most]])


def _heirs(parents: Archive, X: Array, anchor: Array, scale: Array, context: Context) -> Walkers:
    """Walkers with what their parents have learnt."""
    walkers = walkers_at(context.space.clip(X), parents.Z, anchor, scale, context)
    step = np.maximum(parents.step, T("SMIN", 1e-6)) if context.settings.searched else walkers.step
    return walkers.but(step=step, stretch=parents.stretch, W=parents.W, n_steps=parents.n_steps)


def _scouts(
    parents: Archive, donors: Array, scale: Array, context: Context, rng: np.random.Generator
) -> Program[Walkers]:
    """Evaluated mutants. One that is worse than its parent aims at it; others go straight down."""
    space = context.space
    X = mutants(parents.X, donors, space, rng)
    Z = yield from context.oracle.values(X)
    F = space.objectives(X, Z)
    elsewhere = (F < parents.F - T("ELSE", 0.02) * scale).any(axis=1, keepdims=True) & (rng.random((len(X), 1)) < T("OWN", 1.0))
    shift = rng.normal(size=F.shape) * log_uniform(rng, (0.01, T("EXSH", 0.3)), (len(X), 1)) * scale
    anchor = np.where(elsewhere, F, parents.F + shift)
    scales = np.where(elsewhere, _leaning(scale, len(X), rng), scale)
    return _heirs(parents.but(Z=Z), X, anchor, scales, context)


def _seek_feasible(
    state: FrontState, goal: Goal, context: Context, rng: np.random.Generator
) -> Program[FrontState]:
    """Keep the less infeasible half of the walkers, and mutate the best of them."""
    space, live = context.space, state.live
    order = np.argsort(space.shortfall(live.Z))
    best = live.take(order[: goal.n_walkers // 2])
    chosen = rng.integers(max(1, len(best) // 4), size=goal.n_walkers - len(best))
    parents = archives.records(best.take(chosen), space)
    scouts = yield from _scouts(parents, live.X, state.scale, context, rng)
    archive = archives.merged(state.archive, archives.entries(scouts, space))
    finished = state.n_steps >= HOPELESS and context.settings.tol is not None
    return replace(state, live=Walkers.join([best, scouts]), archive=archive, finished=finished)
