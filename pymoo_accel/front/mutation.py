"""Random variations of good points: the only way out of a local front or to a far piece."""

from __future__ import annotations

import numpy as np

from ..core.rows import Array
from ..core.space import Space

# The shares of the mutants; the rest are nudged.
CROSS, SHIFT, REDRAW = 0.2, 0.25, 0.25
NUDGE = (0.03, 0.3)  # the range of a nudge, relative to the box
OVERHANG = 0.15  # of a redraw beyond the box, so that some land on a bound


def log_uniform(
    rng: np.random.Generator, limits: tuple[float, float], shape: int | tuple[int, ...]
) -> Array:
    return np.exp(rng.uniform(np.log(limits[0]), np.log(limits[1]), shape))


def mutants(X: Array, donors: Array, space: Space, rng: np.random.Generator) -> Array:
    """Each row crossed with a donor, shifted, or with one variable redrawn or nudged.

    A shift is the difference of two rows, so it continues the Pareto set beyond its known part.
    """
    N, mutant = len(X), X.copy()
    kind = np.searchsorted(np.cumsum([CROSS, SHIFT, REDRAW]), rng.random(N))

    i = np.flatnonzero(kind == 0)
    mates = donors[rng.integers(len(donors), size=len(i))]
    mutant[i] = np.where(rng.random(mates.shape) < 0.5, mates, X[i])

    i = np.flatnonzero(kind == 1)
    a, b = rng.integers(N, size=(2, len(i)))
    mutant[i] += rng.uniform(0.5, 1.5, (len(i), 1)) * (X[a] - X[b])

    i = np.flatnonzero(kind > 1)
    free = np.flatnonzero(space.lo < space.hi)
    j = rng.choice(free if len(free) else space.fixed, len(i))
    width, noise = space.unit[j], rng.normal(size=len(i))
    boxed = np.isfinite(space.hi[j] - space.lo[j])
    anywhere = space.lo[j] + width * rng.uniform(-OVERHANG, 1 + OVERHANG, len(i))
    redrawn = np.where(boxed, anywhere, X[i, j] + noise * width)
    nudged = X[i, j] + noise * width * log_uniform(rng, NUDGE, len(i))
    mutant[i, j] = np.where(kind[i] == 2, redrawn, nudged)
    return space.clip(mutant)
