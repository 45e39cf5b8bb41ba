"""What tells one method from another: a row of the table in docs/methods.md."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .context import Context
from .model import Model
from .rows import Array
from .space import Space
from .starts import S, Starts


class Scheme:
    """The choices of a method. Those made here give steepest descent."""

    momentum = False  # whether the last move enters the next one
    restart = False  # whether the momentum is dropped when it points uphill
    coasts = False  # whether the centre y lies ahead of the point of the gradients
    anchored = False  # whether objectives may be traded against each other
    floor = 0.0  # the least weight of an objective
    trials = 40  # of the line search in one iteration
    effort: int | None = None  # a cap on the Newton steps of the subproblem
    slack = 0.0  # an error of the scaled model that passes the descent test at any step

    def base(self, starts: Starts, space: Space) -> Array:
        """The point at which to take the gradients."""
        return starts.X

    def offsets(self, starts: Starts, model: Model, space: Space) -> Array:
        """The objectives' rows at that point, (N, m), before scaling."""
        return np.zeros_like(starts.scale)

    def steps(self, step: Array) -> tuple[Array | float, Array, Array]:
        """For a step: (β in y = base + βv, s in the subproblem, s in the descent test)."""
        return 0.0, step, step

    def weights(self, starts: S, model: Model, context: Context) -> tuple[S, Model]:
        """A chance to set `starts.W` and mark it `model.given`, which skips the subproblem."""
        return starts, model

    def review(self, old: Starts, new: S, model: Model, context: Context) -> S:
        """A chance to amend the state after a step."""
        return new


@dataclass
class Nesterov(Scheme):
    """Gradients at y = x + (k − 1)/(k + α − 1)·v, kept inside the box."""

    alpha: float = 3.0
    restart: bool = True
    momentum = True

    def base(self, starts: Starts, space: Space) -> Array:
        x, v, k = starts.X, starts.V, starts.k
        beta = (k - 1.0) / (k + (self.alpha - 1))
        return space.clip(beta[:, None] * v + x, in_place=True)


@dataclass
class Anchored(Nesterov):
    """Minimises max_i (f_i − r_i)/scale_i for the anchor r: c_i = f_i(y) − r_i."""

    anchored = True

    def offsets(self, starts: Starts, model: Model, space: Space) -> Array:
        return space.objectives(model.P, model.Z) - starts.anchor
