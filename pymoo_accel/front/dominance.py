"""Non-dominated filtering."""

from __future__ import annotations

import moocore
import numpy as np

from ..core.rows import Array


def non_dominated(F: Array, duplicates: bool = False) -> Array:
    """The indices of the rows that no other dominates; of equal rows one, or all `duplicates`."""
    if F.shape[1] == 1:
        return np.flatnonzero(F[:, 0] == F.min())[: None if duplicates else 1]
    return np.flatnonzero(moocore.is_nondominated(F, keep_weakly=duplicates))
