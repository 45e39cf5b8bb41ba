"""The state of `FrontAccG`."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.rows import UNSET, Array, Rows
from ..core.starts import Points, Starts


@dataclass
class Walkers(Starts):
    """Anchored starts, with what they need to learn the curvature of each variable."""

    last_base: Array = UNSET  # (N, n) where the last gradients were taken
    last_weights: Array = UNSET  # (N, k) on the unscaled gradients; all 0 before a step
    last_slope: Array = UNSET  # (N, n) the weighted gradient there
    gain: Array = UNSET  # how much the last step lowered the distance to the anchor


@dataclass
class Archive(Rows):
    """Feasible non-dominated points, with what a walker that starts there inherits."""

    F: Array  # the objectives, L1 term included
    X: Array
    Z: Array
    step: Array
    stretch: Array
    W: Array
    n_steps: Array
    status: Array
    criticality: Array

    def points(self) -> Points:
        index = np.arange(len(self))
        return Points(self.X, self.Z, index, self.n_steps, self.status, self.criticality)


@dataclass
class FrontState:
    live: Walkers
    archive: Archive
    scale: Array  # (m,) what the objectives are divided by
    seed: int  # of the random numbers of all rounds
    n_steps: int = 0
    record: Array | None = None  # the objectives of the last front that was a clear improvement
    record_step: int = 0
    last_step: int | None = None  # known once the search has ended
    finished: bool = False
    diverged: bool = False  # whether a constant step has proved too long

    @property
    def polishing(self) -> bool:
        return self.last_step is not None
