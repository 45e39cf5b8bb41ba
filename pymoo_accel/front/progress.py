"""Whether one front is better than another."""

from __future__ import annotations

from functools import cache

import moocore
import numpy as np

from ..core.rows import Array
from .selection import unit_box


def improvement(old: Array, new: Array) -> float:
    """The relative gain in hypervolume, with both fronts in their joint box."""
    Y = unit_box(np.vstack([old, new]))
    before, after = _volume(Y[: len(old)]), _volume(Y[len(old) :])
    return (after - before) / after


def _volume(Y: Array) -> float:
    """The hypervolume up to 1.1: exact to three objectives, then a multiple of it along rays."""
    m = Y.shape[1]
    if 1 < m <= 3:
        return float(moocore.hypervolume(Y, ref=np.full(m, 1.1)))
    reach = np.full((len(Y), 1024), np.inf)
    for depth, rays in zip(1.1 - Y.T, _rays(m), strict=True):
        np.minimum(reach, depth[:, None] * rays, out=reach)
    return float(np.mean(reach.max(axis=0) ** m))


@cache
def _rays(m: int) -> Array:
    """The reciprocals of fixed directions in the positive orthant, (m, 1024)."""
    rays = np.abs(np.random.default_rng(0).normal(size=(m, 1024)))
    return np.linalg.norm(rays, axis=0) / rays
