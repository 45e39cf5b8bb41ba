"""One iteration for all starts: linearise, scale, search, move, and decide who stops."""

from __future__ import annotations

import numpy as np

from . import constraints, stopping
from .context import Context, Program
from .model import Model, linearise
from .rows import Array, choose, some
from .scaling import prepare, relaxed_scale
from .scheme import Scheme
from .search import Tested, descent_test, search
from .starts import S, Starts, Status
from .step_rules import Adaptive, Backtracking
from .zoom import zoom


def advance(starts: S, scheme: Scheme, context: Context) -> Program[S]:
    """The same starts, in the same order, one step later or with the status that stops them."""
    model = yield from linearise(starts, scheme.base(starts, context.space), context)
    if model.all_usable():
        return (yield from _step(starts, model, scheme, context))
    usable, stuck = model.usable(), starts.take(np.arange(len(starts)))
    stuck.status[:] = np.where(stuck.strikes > 0, Status.DIVERGED, Status.NON_FINITE)
    if some(usable):
        moved = yield from _step(starts.take(usable), model.take(usable), scheme, context)
        stuck.put(usable, moved)
    return stuck


def _step(starts: S, model: Model, scheme: Scheme, context: Context) -> Program[S]:
    space = context.space
    starts, model = prepare(starts, model, scheme, context)
    trial = yield from search(starts, model, scheme, context)
    measure, critical = stopping.criticality(starts, model, trial, scheme, context)
    done = critical & model.resting
    if space.constrained:
        done &= space.violation(starts.Z) <= 0

    moves = trial.passed & ~done
    if isinstance(trial, Tested) and scheme.restart and not scheme.anchored:
        # Momentum never leaves a feasible start worse off than it began.
        above = (space.objectives(trial.U, trial.Z) > starts.ceiling).any(axis=1)
        moves &= ~(_restartable(model) & above)
    keeps_momentum = moves & ~critical & scheme.momentum
    if scheme.restart:
        keeps_momentum &= ~(_restartable(model) & trial.uphill)
    X = choose(moves, trial.U, starts.X)
    new = starts.but(
        X=X,
        Z=choose(moves, trial.Z, starts.Z),
        V=X - starts.X,
        k=np.where(keeps_momentum, starts.k + 1, 1),
        n_steps=starts.n_steps + ~done,
        criticality=measure,
        W=trial.W,
        longest=np.fmax(starts.longest, trial.length * moves),
    )

    status = np.zeros(len(new), dtype=int)
    if isinstance(trial, Tested):
        _adapt(starts, new, model, trial, scheme, context)
        if context.settings.normalize and not scheme.anchored:
            new.scale = relaxed_scale(starts, trial, space.n_obj)
            done &= ~zoom(new, done, context)
    elif not stopping.uneventful(starts, trial, space):
        trial = descent_test(trial, model, slice(None), scheme, context)
        new.strikes = stopping.strikes(starts, trial, space)
    if isinstance(trial, Tested):
        stopping.mark_failure(status, starts, new, model, trial, critical, context)
        if space.constrained:
            margin = constraints.next_margin(model, trial.error, trial.length, space)
            new.margin = choose(moves, margin, np.zeros_like(margin))
            new.ceiling = choose(space.violation(starts.Z) > 0, np.inf, starts.ceiling)
    stopping.mark_success(status, starts, new, model, moves, done, context)
    new.status = status
    return scheme.review(starts, new, model, context)


def _restartable(model: Model) -> Array:
    return ~model.resting if model.given is None else ~model.resting & ~model.given


def _adapt(
    old: Starts, new: Starts, model: Model, trial: Tested, scheme: Scheme, context: Context
) -> None:
    """Give `new` the step that the search suggests."""
    rule = context.settings.rule
    assert isinstance(rule, Backtracking)
    # Where rounding blinds the descent test, the gradients still tell: a residual that hardly
    # changes calls for a longer step, and one that rises for a shorter.
    trend = trial.residual / old.criticality
    blind = trial.bound - trial.ratio > 0.2
    step = rule._after_success(
        trial.step, np.where(blind & (abs(trend - 1) < 0.01), 0, trial.bound)
    )
    too_long = ~trial.passed
    if isinstance(rule, Adaptive):
        too_long |= blind & (trend > 1.5)
    if some(too_long):
        step = np.where(too_long, rule._after_failure(trial.step, np.maximum(trial.ratio, 1)), step)

    # If the step collapsed, blame the momentum: it has run into a sharp bend, or out of the domain.
    crashed = ~trial.passed & ~model.resting & scheme.coasts
    if scheme.restart and isinstance(rule, Adaptive):
        crashed |= _restartable(model) & (trial.step < 0.05 * old.step)
    new.step = np.where(crashed, old.step / 4, step)
    new.k[crashed | stopping.standstill(old, trial)] = 1
