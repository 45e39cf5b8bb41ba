"""From the gradients to the scaled rows of the subproblem."""

from __future__ import annotations

import numpy as np

from . import constraints
from .context import Context
from .model import Model
from .rows import Array, choose, every, some
from .scheme import Scheme
from .search import Tested
from .starts import S, Starts
from .subproblem import first_weights, weight_limits


def prepare(starts: S, model: Model, scheme: Scheme, context: Context) -> tuple[S, Model]:
    """Complete the model with the scaling and the offsets of its rows."""
    space = context.space
    if some(model.resting):  # for these P is the iterate, even if it had to retreat
        starts = starts.but(
            X=choose(model.resting, model.P, starts.X),
            Z=choose(model.resting, model.Z, starts.Z),
            k=np.where(model.resting, 1, starts.k),
        )
    if space.n_ieq:
        starts, model = constraints.reveal(starts, model, context)

    norm = model.norm[:, : space.n_obj]
    if space.l1 is not None:
        norm = norm + space.l1 * np.sqrt(context.metric.mean() * space.n_var)
    scale = _scale(starts, norm, scheme, context)
    factor = 1 / (scale if every(scale) else np.where(scale > 0, scale, 1.0))
    W = starts.W
    if not every(starts.n_steps):
        first = first_weights(norm * factor, weight_limits(space, scheme.floor))
        W = choose(starts.n_steps == 0, first, W)
    c, pull = factor * scheme.offsets(starts, model, space), None
    if space.constrained:
        pull = (norm * factor).max(axis=1)
        pull = np.maximum(pull, 1.0) if context.settings.normalize else pull + (pull == 0)
        more_factors, more_c = constraints.rows(starts, model, pull, context)
        factor, c = np.hstack([factor, more_factors]), np.hstack([c, more_c])

    error = context.oracle.uncertainty(model.P, model.Z, context.unit)
    V = starts.V * ~model.resting[:, None] if scheme.coasts else None
    model = model.but(factor=factor, c=c, pull=pull, error=error, V=V)
    return scheme.weights(starts.but(scale=scale, W=W), model, context)


def _scale(starts: Starts, norm: Array, scheme: Scheme, context: Context) -> Array:
    """What to divide the objectives by. It depends on the start's own path alone."""
    settings = context.settings
    if scheme.anchored:
        return starts.scale
    if settings.normalize and settings.searched:
        return np.maximum(starts.scale, norm)
    if every(starts.scale):
        return starts.scale
    return np.where(starts.scale > 0, starts.scale, norm if settings.normalize else 1.0)


def relaxed_scale(starts: Starts, trial: Tested, m: int) -> Array:
    """Let each scale sink toward its objective's curvature; `_scale` keeps it above the gradient.

    A start next to a pole would otherwise take any later gradient for zero. With scales in
    proportion to curvature, one step also suits all objectives.
    """
    curvature = 2 * (np.abs(trial.error) + trial.noise)[:, :m] / trial.length[:, None] ** 2
    sunk = np.fmin(starts.scale, np.maximum(curvature, 0.5 * starts.scale))
    return choose(trial.passed, sunk, starts.scale)
