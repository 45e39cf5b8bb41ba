"""The bounded archive of feasible non-dominated points."""

from __future__ import annotations

import numpy as np

from ..core.rows import Array
from ..core.space import Space
from .dominance import non_dominated
from .selection import spread, unit_box
from .state import Archive, Walkers

# A point that gains less than this, for each unit that it loses in other objectives, counts as
# dominated. Without that, weakly optimal points far behind the front would set its scale.
TRADE_OFF = 1e-4


def records(w: Walkers, space: Space) -> Archive:
    assert w.stretch is not None
    F = space.objectives(w.X, w.Z)
    return Archive(F, w.X, w.Z, w.step, w.stretch, w.W, w.n_steps, w.status, w.criticality)


def entries(walkers: Walkers, space: Space) -> Archive:
    """The feasible ones among the walkers."""
    every, good = records(walkers, space), space.shortfall(walkers.Z) <= 0
    return every if good.all() else every.take(good)


def merged(archive: Archive, new: Archive) -> Archive:
    if len(new) == 0:
        return archive
    F = np.concatenate([new.F, archive.F])  # of equal points, the newer one stays
    kept = non_dominated(F)
    Y = unit_box(F[kept])
    kept = kept[non_dominated(Y + TRADE_OFF * Y.sum(axis=1, keepdims=True))]
    fresh = kept < len(new)
    return Archive.join([new.take(kept[fresh]), archive.take(kept[~fresh] - len(new))])


def thinned(archive: Archive, front: Array, size: int) -> Archive:
    """About `size` well spread entries, among them those of the reported `front`."""
    Y = unit_box(archive.F)
    return archive.take(np.union1d(front, spread(Y, size)))
