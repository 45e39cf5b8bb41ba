"""The linear model of the problem around the point where a method takes its gradients."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .context import Context, Program
from .rows import UNSET, Array, Rows, inner
from .starts import Starts

# Where a derivative is not finite at x, as at the end of a square root, go this far back along
# the last move. A start that has not moved yet tries a hair inside its bounds.
RETREATS = (0.01, 0.5, 1.0)
HAIR = 1e-8


@dataclass
class Model(Rows):
    P: Array  # (N, n) where the gradients were taken
    Z: Array  # (N, k) the outputs at P
    J: Array  # (N, k, n)
    norm: Array  # (N, k) the length of each gradient, in the metric
    resting: Array  # whether P is the iterate itself and the step has no momentum
    stretch: Array | None = None  # as in Starts
    factor: Array = UNSET  # (N, k) scaling of the rows
    c: Array = UNSET  # (N, k) the scaled rows at P
    pull: Array | None = None  # under constraints, the longest scaled gradient of an objective
    error: Array | None = None  # (N, k) the uncertainty of `norm`
    V: Array | None = None  # the last move, for schemes that put their centre ahead of P
    given: Array | None = None  # starts whose weights are chosen without a subproblem

    def metric(self, context: Context) -> Array:
        return context.metric if self.stretch is None else context.metric * self.stretch

    def usable(self) -> Array:
        return np.isfinite(self.Z + self.norm).all(axis=1)

    def all_usable(self) -> bool:
        """Errs toward False only for products that overflow."""
        return math.isfinite(np.vdot(self.Z, self.norm))


def linearise(starts: Starts, P: Array, context: Context) -> Program[Model]:
    """The model at P. A start that meets NaN or infinity drops its momentum, then retreats."""
    space = context.space
    model = yield from _at(P, starts.k == 1, starts.stretch, context)
    if model.all_usable():
        return model
    tried = P
    model = model.but(P=P.copy(), J=model.J.copy(), Z=model.Z.copy())
    for retreat in (0.0, *RETREATS, None):
        rows = np.flatnonzero(~model.usable())
        X = starts.X[rows]
        if retreat is None:
            P = np.clip(X, space.lo + HAIR * space.unit, space.hi - HAIR * space.unit)
        else:
            P = X - retreat * starts.V[rows]
        P = space.clip(P)
        new = (tried[rows] != P).any(axis=1) & (model.P[rows] != P).any(axis=1)
        if new.any():
            rows = rows[new]
            stretch = None if starts.stretch is None else starts.stretch[rows]
            part = yield from _at(P[new], np.ones(len(rows), dtype=bool), stretch, context)
            model = model.but(stretch=None)
            model.put(rows, part)
    return model.but(stretch=starts.stretch)


def _at(P: Array, resting: Array, stretch: Array | None, context: Context) -> Program[Model]:
    Z, J = yield from context.oracle.jacobian(P)
    if len(context.space.fixed):
        J = J.copy()
        J[:, :, context.space.fixed] = 0.0
    metric = context.metric if stretch is None else context.metric * stretch
    return Model(P, Z, J, np.sqrt(inner(J, J, metric)), resting, stretch)
