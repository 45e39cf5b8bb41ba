"""The scheme of the walkers: anchored, accelerated, and with a step for each variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.context import Context
from ..core.model import Model
from ..core.rows import TINY, Array, combine
from ..core.scheme import Anchored
from ..core.space import Space
from ..core.starts import S, Starts
from ..core.zoom import step_share
from .state import Archive, Walkers

HAIR = 1e-9  # relative to the box
LEAST_STEP = 4e-6  # that a walker inherits, relative to a first step

# A variable's step is stretched if its share of the last move exceeds its share of the change in
# the gradient, which is a damped secant estimate of a diagonal Hessian.
DAMPING = 0.02
MOST_CHANGE, MOST_STRETCH = 3.0, 1e4


def walkers_at(X: Array, Z: Array, anchor: Array, scale: Array, context: Context) -> Walkers:
    settings, space = context.settings, context.space
    walkers = Walkers.at(X, Z, settings.rule.initial, space)
    if settings.searched and settings.normalize:
        walkers.step *= step_share(X, space)
    return walkers.but(
        anchor=anchor,
        scale=walkers.scale + scale,
        stretch=np.ones_like(X),
        last_base=np.zeros_like(X),
        last_weights=np.zeros_like(Z),
        last_slope=np.zeros_like(X),
        gain=np.zeros(len(X)),
    )


def heirs(parents: Archive, X: Array, anchor: Array, scale: Array, context: Context) -> Walkers:
    """Walkers with what their parents have learnt."""
    walkers = walkers_at(context.space.clip(X), parents.Z, anchor, scale, context)
    step = np.maximum(parents.step, LEAST_STEP * walkers.step)
    step = step if context.settings.searched else walkers.step
    return walkers.but(step=step, stretch=parents.stretch, W=parents.W, n_steps=parents.n_steps)


@dataclass
class Walk(Anchored):
    """Walkers live for a few steps, so they prefer a cheap step to an exact one."""

    slack: float = 1e-6
    floor = 1e-3  # keeps walkers off weakly optimal tails
    trials = 2
    effort = 4

    def base(self, starts: Starts, space: Space) -> Array:
        """A hair inside the box, because roots and logarithms have no derivative on its faces."""
        y = super().base(starts, space)
        hair = HAIR * space.unit * (space.lo < space.hi)
        return np.minimum(np.maximum(y, space.lo + hair), space.hi - hair)

    def weights(self, starts: S, model: Model, context: Context) -> tuple[S, Model]:
        settings = context.settings
        if not (isinstance(starts, Walkers) and settings.searched and settings.normalize):
            return starts, model
        metric = model.metric(context)
        moved = (model.P - starts.last_base) ** 2 / metric
        bent = (combine(starts.last_weights, model.J) - starts.last_slope) ** 2 * metric
        a, b = moved.mean(axis=1, keepdims=True), bent.mean(axis=1, keepdims=True)
        change = np.sqrt(np.sqrt((moved / (a + TINY) + DAMPING) / (bent / (b + TINY) + DAMPING)))
        change = np.where((a > 1e-16) & (b > 0), change.clip(1 / MOST_CHANGE, MOST_CHANGE), 1.0)
        stretch = np.clip(starts.stretch * change, 1 / MOST_STRETCH, MOST_STRETCH)
        return starts.but(stretch=stretch), model.but(stretch=stretch)

    def review(self, old: Starts, new: S, model: Model, context: Context) -> S:
        weights, space = new.W * model.factor, context.space
        before, after = (self.distance(space.objectives(s.X, s.Z), s) for s in (old, new))
        return new.but(
            last_base=model.P,
            last_weights=weights,
            last_slope=combine(weights, model.J),
            gain=before - after,
        )

    def distance(self, F: Array, walkers: Starts) -> Array:
        """What the walkers minimise, for the objectives F."""
        gaps = (F - walkers.anchor) / walkers.scale
        return gaps.max(axis=1) + self.floor * gaps.sum(axis=1)
