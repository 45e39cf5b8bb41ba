"""The loop of `FrontAccG`: a step for all walkers, and every few steps new errands."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.context import Context, Program
from ..core.iteration import advance
from ..core.rows import Array
from ..core.starts import Status
from . import archive as archives
from .anchors import EXPLORE, Planner
from .progress import improvement
from .selection import select
from .state import Archive, FrontState, Walkers
from .tune import T
from .walk import Walk

ROUND = T("ROUND", 3)
PATIENCE = T("PAT", 18)
GAIN = T("GAIN", 2e-4)
CAP = T("CAP", 8)


@dataclass(frozen=True)
class Goal:
    size: int
    directions: Array | None = None

    @property
    def n_walkers(self) -> int:
        return max(self.size, 24)


def _walkers(X: Array, Z: Array, anchor: Array, scale: Array, context: Context) -> Walkers:
    walkers = Walkers.at(X, Z, context.settings.rule.initial, context.space)
    return walkers.but(
        anchor=anchor,
        scale=np.tile(scale, (len(X), 1)),
        stretch=np.ones_like(X),
        last_base=np.zeros_like(X),
        last_weights=np.zeros_like(Z),
        last_slope=np.zeros_like(X),
        gain=np.zeros(len(X)),
    )


def begin(X: Array, Z: Array, seed: int, context: Context) -> FrontState:
    space, rng = context.space, np.random.default_rng([seed, 0])
    F = space.objectives(X, Z)
    finite = F[np.isfinite(F).all(axis=1)]
    low, high = np.quantile(finite, [0.05, 0.8], axis=0) if len(finite) else np.zeros((2, space.n_obj))
    scale = np.where(high > low, high - low, np.where(high != 0, np.abs(high), 1.0))
    if not context.settings.normalize:
        scale = np.ones(space.n_obj)
    shift = rng.normal(size=F.shape) * T("SH0", 0.3) * scale
    walkers = _walkers(X, Z, np.where(np.isfinite(F), np.minimum(F, high), high) + shift, scale, context)
    entries = archives.entries(walkers, space)
    return FrontState(walkers, archives.merged(entries.take(slice(0)), entries), scale, seed)


def step(state: FrontState, goal: Goal, context: Context) -> Program[FrontState]:
    running = state.live.status == Status.RUNNING
    if (state.n_steps and state.n_steps % ROUND == 0) or not running.any():
        state = _new_round(state, goal, context)
        running = state.live.status == Status.RUNNING
    if running.all():
        live = moved = yield from advance(state.live, Walk(), context)
    else:
        moved = yield from advance(state.live.take(running), Walk(), context)
        live = Walkers.join([moved, state.live.take(~running)])
    archive = archives.merged(state.archive, archives.entries(moved, context.space))
    met = (moved.status == Status.CONVERGED) | (moved.status == Status.SMALL_CHANGE)
    return replace(
        state,
        live=live,
        archive=archive,
        n_steps=state.n_steps + 1,
        converged=state.converged or bool(met.any()),
    )


def _new_round(state: FrontState, goal: Goal, context: Context) -> FrontState:
    space, live, archive = context.space, state.live, state.archive
    rng = np.random.default_rng([state.seed, state.n_steps + 1])
    if len(archive) == 0:
        return _seek_feasible(state, goal, context, rng)
    front = select(archive.F, goal.size, goal.directions)
    F = archive.F[front]
    if state.record is None or improvement(state.record, F) > GAIN:
        state = replace(state, record=F, record_step=state.n_steps)
    elif state.n_steps - state.record_step >= PATIENCE and context.settings.tol is not None:
        state = replace(state, finished=True)
    scale = state.scale
    if context.settings.normalize:
        scale = np.maximum(np.ptp(archive.F, axis=0), T("SHR", 0.3) * scale)

    # Walkers that still gain fast, compared with how far they lag, keep their errands.
    Y, mine = F / scale, space.objectives(live.X, live.Z) / scale
    lag = (mine[:, None, :] - Y).min(axis=2).max(axis=1)
    promise = live.gain * T("HOR", 4.0) - np.maximum(lag, 0) - T("MING", 2e-3)
    promise = np.where((live.status == Status.RUNNING) & np.isfinite(promise), promise, -1)
    keep = np.argsort(-promise)[: min(int((promise > 0).sum()), int(T("KEEP", 0.5) * goal.n_walkers))]

    errands = Planner(archive, front, scale, space, rng).plan(goal.n_walkers - len(keep), goal.directions, live.X, EXPLORE)
    parents = archive.take(errands.parent)
    new = _walkers(space.clip(errands.X), parents.Z, errands.anchor, scale, context)
    new = new.but(step=np.maximum(parents.step, T("SMIN", 1e-6)), stretch=parents.stretch, W=parents.W, n_steps=parents.n_steps)
    if len(archive) > CAP * goal.n_walkers:
        archive = archives.thinned(archive, front, CAP * goal.n_walkers // 2)
    return replace(state, live=Walkers.join([live.take(keep), new]), archive=archive, scale=scale)


def _seek_feasible(state, goal, context, rng):
    space, live = context.space, state.live
    cv = np.nan_to_num(space.violation(live.Z), nan=np.inf)
    order = np.argsort(cv)
    best = live.take(order[: max(1, len(order) // 2)])
    pseudo = Archive(space.objectives(best.X, best.Z), best.X, best.Z, best.step, best.stretch, best.W, best.n_steps, best.status, best.criticality)
    errands = Planner(pseudo, np.arange(max(1, len(best) // 4)), state.scale, space, rng).explore(goal.n_walkers - len(best), live.X)
    new = _walkers(space.clip(errands.X), pseudo.Z[errands.parent], errands.anchor, state.scale, context)
    return replace(state, live=Walkers.join([best, new]), finished=state.n_steps > 300)
