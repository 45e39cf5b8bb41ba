"""The scheme of the walkers: anchored, accelerated, and with a step for each variable."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.context import Context
from ..core.model import Model
from ..core.rows import TINY, Array, combine
from ..core.scheme import Anchored
from ..core.space import Space
from ..core.starts import Starts
from .state import Walkers
from .tune import T

HAIR = T("HAIR", 1e-9)
ETA, REG, SMAX, RANGE = T("ETA", 0.5), T("REG", 0.02), T("SMAX", 3.0), T("RANGE", 1e4)


def walkers_at(X: Array, Z: Array, anchor: Array, scale: Array, context: Context) -> Walkers:
    walkers = Walkers.at(X, Z, context.settings.rule.initial, context.space)
    return walkers.but(
        anchor=anchor,
        scale=walkers.scale + scale,
        stretch=np.ones_like(X),
        last_base=np.zeros_like(X),
        last_weights=np.zeros_like(Z),
        last_slope=np.zeros_like(X),
        gain=np.zeros(len(X)),
    )


@dataclass
class Walk(Anchored):
    floor = T("FLOOR", 1e-3)
    trials = T("TRIALS", 2)
    effort = T("EFFORT", 4)
    slack = T("SLACK", 1e-6)

    def base(self, starts: Starts, space: Space) -> Array:
        """A hair inside the box, because roots and logarithms have no derivative on its faces."""
        y = super().base(starts, space)
        hair = HAIR * space.unit * (space.lo < space.hi)
        return np.minimum(np.maximum(y, space.lo + hair), space.hi - hair)

    def weights(self, starts: Walkers, model: Model, context: Context) -> tuple[Starts, Model]:
        if not (context.settings.searched and context.settings.normalize) or ETA == 0:
            return starts, model
        metric = model.metric(context)
        moved = (model.P - starts.last_base) ** 2 / metric
        bent = (combine(starts.last_weights, model.J) - starts.last_slope) ** 2 * metric
        a, b = moved.mean(axis=1, keepdims=True), bent.mean(axis=1, keepdims=True)
        change = ((moved / (a + TINY) + REG) / (bent / (b + TINY) + REG)) ** (ETA / 2)
        change = np.where((a > 1e-16) & (b > 0), np.clip(change, 1 / SMAX, SMAX), 1.0)
        stretch = np.clip(starts.stretch * change, 1 / RANGE, RANGE)
        return starts.but(stretch=stretch), model.but(stretch=stretch)

    def review(self, old: Walkers, new: Walkers, model: Model, context: Context) -> Starts:
        weights = new.W * model.factor
        return new.but(
            last_base=model.P,
            last_weights=weights,
            last_slope=combine(weights, model.J),
            gain=self.distance(old, context.space) - self.distance(new, context.space),
        )

    def distance(self, walkers: Walkers, space: Space) -> Array:
        """What a walker minimises."""
        gaps = (space.objectives(walkers.X, walkers.Z) - walkers.anchor) / walkers.scale
        return gaps.max(axis=1) + self.floor * gaps.sum(axis=1)
