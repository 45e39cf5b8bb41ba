"""Bounds such as ±1e6 often stand for none, and then their width is no unit of length."""

from __future__ import annotations

import numpy as np

from .context import Context
from .rows import Array, any_in_row, some
from .space import Space
from .starts import Starts

ROOM = 10.0  # the unit of a variable without real bounds, in multiples of max(|x|, 1)
WIDE = 100.0  # a box is suspect if it is this much wider than that unit


def local_stretch(X: Array, space: Space) -> Array:
    """The factor on the metric that measures each variable by its magnitude; at most 1."""
    return np.minimum(ROOM * np.maximum(np.abs(X), 1.0) / space.unit, 1.0) ** 2


def zoom(starts: Starts, done: Array, context: Context) -> Array:
    """Let starts that have converged deep inside a wide box go on in local units. Says which do.

    That waits for convergence in the units of the box, because those may be the right ones.
    """
    space = context.space
    if not some(done) or space.unit.max() <= ROOM * WIDE:
        return np.zeros_like(done)
    old = np.ones_like(starts.X) if starts.stretch is None else starts.stretch
    new = local_stretch(starts.X, space)
    wide = done[:, None] & (new * WIDE**2 < old) & (space.lo < starts.X) & (space.hi > starts.X)
    again = any_in_row(wide)
    if some(again):
        starts.stretch = np.where(wide, new, old)
        starts.scale = starts.scale * (starts.stretch / old).min(axis=1, keepdims=True)
        starts.step = np.where(again, context.settings.rule.initial, starts.step)
    return again
