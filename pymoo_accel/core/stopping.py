"""When a start stops, and why."""

from __future__ import annotations

import numpy as np

from .context import Context
from .model import Model
from .rows import Array, some
from .scheme import Scheme
from .search import Tested, Trial, propose
from .space import Space
from .starts import Starts, Status

STRIKES = 10  # evidently too long steps before a start counts as diverged
STANDSTILL = 1e-13  # a move this small, relative to the point and its path, is rounding
MOST_NOISE = 1e-3  # a gradient that is less certain than this proves no criticality


def criticality(
    starts: Starts, model: Model, trial: Trial, scheme: Scheme, context: Context
) -> tuple[Array, Array]:
    """‖u − y‖/s, and where it meets the tolerance, allowing for rounding and for differences.

    For a start at rest it bounds the length of the projected unit step. That bound fails if a step
    above 1 was cut short; then ‖u − y‖ is a bound, and a start that misses it solves again.
    """
    measure, tol = trial.residual, context.settings.tol
    if tol is None:
        return measure, np.zeros(len(measure), dtype=bool)
    limit: Array | float = tol
    if context.settings.normalize and isinstance(trial, Tested):  # x itself is rounded
        limit += np.minimum(10 * STANDSTILL * trial.size, MOST_NOISE)
    if model.error is not None:
        limit += np.minimum(np.vecdot(np.abs(trial.W), model.factor * model.error), MOST_NOISE)
    critical = measure <= limit
    if context.space.free or not some(critical):
        return measure, critical
    s = scheme.steps(trial.step)[1]
    rows = np.flatnonzero(critical & (measure * s > limit) & model.resting)
    if len(rows):
        again = propose(starts.but(W=trial.W), model, rows, np.ones(len(rows)), Scheme(), context)
        measure = measure.copy()
        measure[rows] = again.residual
    return measure, measure <= limit


def uneventful(starts: Starts, trial: Trial, space: Space) -> bool:
    """Whether a constant step gave no cause to look at its descent test."""
    above = space.objectives(trial.U, trial.Z) > starts.ceiling
    return not (space.constrained or some(above) or some(trial.blocked) or some(starts.strikes))


def strikes(starts: Starts, trial: Tested, space: Space) -> Array:
    """Count the steps above the start's own values that overshot by the curvature's measure."""
    above = ~(space.objectives(trial.U, trial.Z) <= starts.ceiling).all(axis=1)
    return np.where(above, starts.strikes + (trial.ratio > 1.2), 0)


def standstill(starts: Starts, trial: Tested) -> Array:
    return ~(trial.length > STANDSTILL * (trial.size + starts.longest))


def mark_failure(
    status: Array,
    old: Starts,
    new: Starts,
    model: Model,
    trial: Tested,
    critical: Array,
    context: Context,
) -> None:
    """Mark the starts that can get no further. Later rules overrule earlier ones."""
    space, settings = context.space, context.settings
    still = standstill(old, trial) & ~critical & model.resting
    if settings.tol is None:
        still &= trial.step < old.step
    if not settings.searched:
        still &= trial.blocked
    if some(still):
        status[still] = np.where(trial.blocked[still], Status.NON_FINITE, Status.STALLED)
    if space.constrained and some(still | critical):
        was, expected = space.excess(old.Z), space.excess(old.Z + trial.change)
        hopeless = critical & model.resting & ((expected > 0.9 * was) & (was > 0)).any(axis=1)
        hopeless |= still & ~trial.blocked
        status[hopeless & (space.violation(new.Z) > 0)] = Status.INFEASIBLE
    if not settings.searched:
        status[~trial.passed] = Status.NON_FINITE
        status[(new.strikes >= STRIKES) | ((old.strikes > 0) & trial.blocked)] = Status.DIVERGED


def mark_success(
    status: Array,
    old: Starts,
    new: Starts,
    model: Model,
    moves: Array,
    done: Array,
    context: Context,
) -> None:
    """Mark the starts that are `done` or have met `ftol`, unless an objective is merely flat."""
    space, ftol, succeeded = context.space, context.settings.ftol, done
    if ftol is not None:
        change = space.objectives(new.X, new.Z) - space.objectives(old.X, old.Z)
        small = moves & (np.abs(change).max(axis=1) < ftol) & (space.violation(new.Z) <= 0)
        succeeded = done | small
    if some(succeeded):
        status[succeeded] = Status.SMALL_CHANGE
        status[done] = Status.CONVERGED
        status[succeeded & context.oracle.is_flat(model.norm[:, : space.n_obj] == 0)] = Status.FLAT
