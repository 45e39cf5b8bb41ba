"""One iteration for all starts: linearise, scale, search, move, and decide who stops."""

from __future__ import annotations

import numpy as np

from . import constraints
from .context import Context, Program
from .model import Model, linearise
from .rows import Array
from .scheme import Scheme
from .search import Trial, search, shrunk
from .starts import Starts, Status
from .step_rules import Adaptive
from .stopping import criticality, standstill, strikes, tolerance, verdict
from .subproblem import first_weights, weight_limits


def advance(starts: Starts, scheme: Scheme, context: Context) -> Program[Starts]:
    """The same starts, in the same order, one step later or with the status that stops them."""
    model = yield from linearise(starts, scheme.base(starts, context.space), context)
    usable = model.usable()
    if usable.all():
        return (yield from _step(starts, model, scheme, context))
    stuck = starts.take(np.arange(len(starts)))
    stuck.status[:] = np.where(stuck.strikes > 0, Status.DIVERGED, Status.NON_FINITE)
    if usable.any():
        moved = yield from _step(starts.take(usable), model.take(usable), scheme, context)
        stuck.put(usable, moved)
    return stuck


def prepare(starts: Starts, model: Model, scheme: Scheme, context: Context) -> tuple[Starts, Model]:
    """Complete the model with the scaling and the offsets of its rows."""
    space, m = context.space, context.space.n_obj
    if model.resting.any():  # for these P is the iterate, even if it had to retreat
        starts = starts.but(
            X=_choose(model.resting, model.P, starts.X),
            Z=_choose(model.resting, model.Z, starts.Z),
            k=np.where(model.resting, 1, starts.k),
        )
    if space.n_ieq:
        starts, model = constraints.reveal(starts, model, context)

    norm = model.norm[:, :m]
    if space.l1 is not None:
        norm = norm + space.l1 * np.sqrt(context.metric.mean() * space.n_var)
    scale = _scale(starts, norm, scheme, context)
    factor = 1 / np.where(scale > 0, scale, 1.0)
    norm = norm * factor
    pull = norm.max(axis=1)
    pull = np.where(pull > 0, pull, 1.0)
    if context.settings.normalize:
        pull = np.maximum(pull, 1.0)
    c = factor * scheme.offsets(starts, model, space)
    if space.constrained:
        more_factors, more_c = constraints.rows(starts, model, pull, context)
        factor, c = np.hstack([factor, more_factors]), np.hstack([c, more_c])

    W, cold = starts.W, starts.n_steps == 0
    if cold.any():
        W = _choose(cold, first_weights(norm, weight_limits(space, scheme.floor)), W)
    error = context.oracle.uncertainty(model.P, model.Z, context.unit)
    V = starts.V * ~model.resting[:, None] if scheme.coasts else None
    model = model.but(factor=factor, c=c, pull=pull, error=error, V=V)
    return scheme.weights(starts.but(scale=scale, W=W), model, context)


def _scale(starts: Starts, norm: Array, scheme: Scheme, context: Context) -> Array:
    """What to divide the objectives by. It depends on the start's own path alone."""
    if scheme.anchored:
        return starts.scale
    if not context.settings.normalize:
        return np.ones_like(norm)
    if context.settings.searched:
        return np.maximum(starts.scale, norm)
    return np.where(starts.scale > 0, starts.scale, norm)


def _relaxed_scale(starts: Starts, trial: Trial, m: int) -> Array:
    """Let each scale sink toward its objective's curvature; `_scale` keeps it above the gradient.

    A start next to a pole would otherwise take any later gradient for zero. With scales in
    proportion to curvature, one step also suits all objectives.
    """
    curvature = 2 * (np.abs(trial.error) + trial.noise)[:, :m] / trial.length[:, None] ** 2
    sunk = np.fmin(starts.scale, np.maximum(curvature, 0.5 * starts.scale))
    return _choose(trial.passed, sunk, starts.scale)


def _next_step(starts: Starts, trial: Trial, context: Context) -> Array:
    # Where rounding blinds the descent test, the gradients still tell: a residual that hardly
    # changes calls for a longer step, and one that rises for a shorter.
    trend = trial.residual / starts.criticality
    blind = trial.bound - trial.ratio > 0.2
    ratio = np.where(blind & (np.abs(trend - 1) < 0.01), 0.0, trial.bound)
    step = context.settings.rule._after_success(trial.step, ratio)
    too_long = ~trial.passed
    if isinstance(context.settings.rule, Adaptive):
        too_long |= blind & (trend > 1.5)
    if too_long.any():
        step = np.where(too_long, shrunk(trial.step, np.maximum(trial.ratio, 1), context), step)
    return step


def _step(starts: Starts, model: Model, scheme: Scheme, context: Context) -> Program[Starts]:
    space, settings = context.space, context.settings
    starts, model = prepare(starts, model, scheme, context)
    trial = yield from search(starts, model, scheme, context)

    tol = tolerance(model, trial, context)
    measure = criticality(starts, model, trial, tol, scheme, context)
    critical = measure <= tol
    done = critical & model.resting & (space.violation(starts.Z) <= 0)
    moves = trial.passed & ~done
    guarded = ~model.resting if model.given is None else ~model.resting & ~model.given
    if scheme.restart and settings.searched and not scheme.anchored:
        # Momentum never leaves a feasible start worse off than it began.
        moves &= ~(guarded & (space.objectives(trial.U, trial.Z) > starts.ceiling).any(axis=1))

    X = _choose(moves, trial.U, starts.X)
    still = standstill(starts, trial) & ~critical
    keeps_going = moves & ~critical & ~(guarded & trial.uphill) & scheme.momentum
    step = _next_step(starts, trial, context)
    if settings.searched:
        keeps_going &= ~still
    if scheme.restart and isinstance(settings.rule, Adaptive):
        # If the step collapsed at y, blame the momentum: it has run into a sharp bend.
        crashed = guarded & (trial.step < 0.05 * starts.step)
        keeps_going &= ~crashed
        step = np.where(crashed, starts.step / 4, step)
    if scheme.coasts and settings.searched:  # no step is short enough to stop a coasting start
        step = np.where(~trial.passed & ~model.resting, starts.step / 4, step)
    new = starts.but(
        X=X,
        Z=_choose(moves, trial.Z, starts.Z),
        V=X - starts.X,
        k=np.where(keeps_going, starts.k + 1, 1),
        n_steps=starts.n_steps + ~done,
        criticality=measure,
        step=step,
        W=trial.W,
        longest=np.where(moves, np.maximum(starts.longest, trial.length), starts.longest),
    )
    if not settings.searched:
        new.strikes = strikes(starts, trial, space)
    elif settings.normalize and not scheme.anchored:
        new.scale = _relaxed_scale(starts, trial, space.n_obj)
    if space.constrained:
        margin = constraints.next_margin(model, trial.error, trial.length, space)
        new.margin = _choose(moves, margin, np.zeros_like(margin))
        new.ceiling = _choose(space.violation(starts.Z) > 0, np.inf, starts.ceiling)
    new.status = verdict(starts, new, model, trial, done, critical, moves, still, context)
    return scheme.review(starts, new, model, context)


def _choose(rows: Array, these: Array | float, others: Array) -> Array:
    if isinstance(these, np.ndarray) and rows.all():
        return these
    return np.where(rows[:, None], these, others)
