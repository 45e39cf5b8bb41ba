"""When a start stops, and why."""

from __future__ import annotations

import numpy as np

from .context import Context
from .model import Model
from .rows import Array
from .scheme import Scheme
from .search import Trial, propose
from .space import Space
from .starts import Starts, Status

STRIKES = 10  # evidently too long steps before a start counts as diverged
STANDSTILL = 1e-13  # a move this small, relative to the point and its path, is rounding
MOST_NOISE = 1e-3  # a gradient that is less certain than this proves no criticality


def tolerance(model: Model, trial: Trial, context: Context) -> Array | float:
    """The criticality to reach, allowing for the noise of finite differences."""
    tol = context.settings.tol
    if tol is None:
        return -1.0
    if model.error is None or model.factor is None:
        return tol
    return tol + np.minimum(np.vecdot(np.abs(trial.W), model.factor * model.error), MOST_NOISE)


def criticality(
    starts: Starts, model: Model, trial: Trial, tol: Array | float, scheme: Scheme, context: Context
) -> Array:
    """‖u − y‖/s, which for a start at rest bounds the length of the projected unit step.

    That bound fails if a step above 1 was cut short, so those starts solve again before they stop.
    """
    if not (context.space.boxed or context.space.constrained or context.space.l1 is not None):
        return trial.residual
    s = scheme.steps(trial.step)[1]
    rows = np.flatnonzero((trial.residual <= tol) & (s > 1) & model.resting)
    if len(rows) == 0:
        return trial.residual
    measure = trial.residual.copy()
    unit_step = propose(starts.but(W=trial.W), model, rows, np.ones(len(rows)), Scheme(), context)
    measure[rows] = unit_step.residual
    return measure


def standstill(starts: Starts, trial: Trial) -> Array:
    return ~(trial.length > STANDSTILL * (trial.size + starts.longest))


def strikes(starts: Starts, trial: Trial, space: Space) -> Array:
    """Count the steps above the start's own values that overshot by the curvature's measure."""
    above = ~(space.objectives(trial.U, trial.Z) <= starts.ceiling).all(axis=1)
    return np.where(above, starts.strikes + (trial.ratio > 1.2), 0)


def verdict(
    old: Starts,
    new: Starts,
    model: Model,
    trial: Trial,
    done: Array,
    critical: Array,
    moves: Array,
    still: Array,
    context: Context,
) -> Array:
    """The status of each start. Later rules overrule earlier ones."""
    space, settings = context.space, context.settings
    status = np.zeros(len(new), dtype=int)
    feasible = space.violation(new.Z) <= 0

    if settings.searched or trial.blocked.any():
        still = still & model.resting
        if settings.tol is None:
            still &= trial.step < old.step
        status[still] = np.where(trial.blocked[still], Status.NON_FINITE, Status.STALLED)
    if settings.ftol is not None:
        change = space.objectives(new.X, new.Z) - space.objectives(old.X, old.Z)
        status[moves & feasible & (np.abs(change).max(axis=1) < settings.ftol)] = (
            Status.SMALL_CHANGE
        )
    if space.constrained:
        was, expected = space.excess(old.Z), space.excess(old.Z + trial.change)
        hopeless = critical & model.resting & ((expected > 0.9 * was) & (was > 0)).any(axis=1)
        status[~feasible & (hopeless | (status == Status.STALLED))] = Status.INFEASIBLE
    status[done] = Status.CONVERGED
    if not settings.searched:
        status[(new.strikes >= STRIKES) | ((old.strikes > 0) & trial.blocked)] = Status.DIVERGED
        status[(status == Status.RUNNING) & ~trial.passed] = Status.NON_FINITE

    succeeded = (status == Status.CONVERGED) | (status == Status.SMALL_CHANGE)
    if succeeded.any():
        zero = model.norm[:, : space.n_obj] == 0
        status[succeeded & context.oracle.is_flat(zero)] = Status.FLAT
    return status
