"""Walkers that explore. All scouts are evaluated, but only some of them go on to take steps."""

from __future__ import annotations

import numpy as np

from ..core.context import Context, Program
from ..core.rows import Array
from .mutation import log_uniform, mutants
from .state import Archive, Walkers
from .walk import heirs

LEAN = (0.03, 1.0)  # the range of the factors on a free walker's scale
ELSEWHERE = 0.02  # a mutant this far ahead of its parent in some objective may be on a new piece
SHIFT = (0.01, 0.3)  # how far the others' anchors lie from their parents, relative to the scale


def leaning(scale: Array, count: int, rng: np.random.Generator) -> Array:
    """Scales that send walkers down rays of random slope. Parallel rays would miss a far front."""
    lean = log_uniform(rng, LEAN, (count, len(scale)))
    return scale * lean / lean.max(axis=1, keepdims=True)


def scouts_from(
    parents: Archive, donors: Array, scale: Array, context: Context, rng: np.random.Generator
) -> Program[Walkers]:
    """Evaluated mutants. One that is worse than its parent aims at it; others go straight down."""
    X = mutants(parents.X, donors, context.space, rng)
    Z = yield from context.oracle.values(X)
    F = context.space.objectives(X, Z)
    elsewhere = (ELSEWHERE * scale < parents.F - F).any(axis=1, keepdims=True)
    shift = rng.normal(size=F.shape) * log_uniform(rng, SHIFT, (len(X), 1)) * scale
    anchor = np.where(elsewhere, F, parents.F + shift)
    scales = np.where(elsewhere, leaning(scale, len(X), rng), scale)
    return heirs(parents.but(Z=Z), X, anchor, scales, context)
