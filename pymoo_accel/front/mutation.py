"""Random variations of good points: the only way out of a local front or to a far piece."""

from __future__ import annotations

import numpy as np

from ..core.rows import Array
from ..core.space import Space
from .tune import T

CROSS, REDRAW = T("CROSS", 0.25), T("REDRAW", 0.35)  # the shares; the rest are nudged
NUDGE = (T("NUDGE", 0.03), 0.3)  # the range of a nudge, relative to the box


def log_uniform(rng: np.random.Generator, limits: tuple[float, float], shape: object) -> Array:
    return np.exp(rng.uniform(*np.log(limits), shape))


def mutants(X: Array, donors: Array, space: Space, rng: np.random.Generator) -> Array:
    """Each row crossed with a donor, or else with one variable redrawn or nudged."""
    N, X = len(X), X.copy()
    kind = rng.random(N)
    cross = np.flatnonzero(kind < CROSS)
    mates = donors[rng.integers(len(donors), size=len(cross))]
    X[cross] = np.where(rng.random(mates.shape) < 0.5, mates, X[cross])

    i = np.flatnonzero(kind >= CROSS)
    free = np.flatnonzero(space.lo < space.hi)
    j = rng.choice(free if len(free) else space.fixed, len(i))
    width, noise = space.unit[j], rng.normal(size=len(i))
    boxed = np.isfinite(space.hi[j] - space.lo[j])
    redrawn = np.where(boxed, space.lo[j] + width * rng.random(len(i)), X[i, j] + noise * width)
    nudged = X[i, j] + noise * width * log_uniform(rng, NUDGE, len(i))
    X[i, j] = np.where(kind[i] < CROSS + REDRAW, redrawn, nudged)
    return space.clip(X)
