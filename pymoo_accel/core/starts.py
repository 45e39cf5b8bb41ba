"""The state of the starts. A step never changes a record; it returns a new one."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum
from typing import TypeVar

import numpy as np

from .rows import Array, Rows
from .space import Space

S = TypeVar("S", bound="Starts")


class Status(IntEnum):
    """How a start stands. Checkpoints store these numbers."""

    RUNNING = 0
    CONVERGED = 1
    SMALL_CHANGE = 2
    STALLED = 3
    NON_FINITE = 4
    DIVERGED = 5
    INFEASIBLE = 6
    FLAT = 7

    @property
    def label(self) -> str:
        return self.name.lower().replace("_", "-")


@dataclass
class Points(Rows):
    """What a start reports."""

    X: Array  # (N, n)
    Z: Array  # (N, k) the outputs at X
    index: Array  # the start's row in the population
    n_steps: Array
    status: Array
    criticality: Array


@dataclass
class Starts(Points):
    """All that a start needs to go on."""

    V: Array  # (N, n) the last move
    k: Array  # the counter of the momentum; 1 means at rest
    step: Array
    W: Array  # (N, k) the last weights, to warm-start the subproblem
    scale: Array  # (N, m) what each objective is divided by; 0 until it is known
    ceiling: Array  # (N, m) the objectives at the start
    longest: Array  # the longest move so far
    strikes: Array  # steps that were evidently too long
    memo: Array  # an integer that belongs to the scheme
    margin: Array  # (N, p) how far inside each inequality to aim
    blind: Array  # (N, p) steps since an inequality last showed its value; -1 if it always does
    cuts: Array  # (N, p, n + 1) last tangents of inequalities given as max(0, g)
    anchor: Array | None = None  # (N, m) reference point in objective space
    stretch: Array | None = None  # (N, n) a factor on the step of each variable

    @classmethod
    def at(cls: type[S], X: Array, Z: Array, step: float, space: Space) -> S:
        """Starts at rest at the points X, whose outputs are Z."""
        N = len(X)
        return cls(
            X=X,
            Z=Z,
            index=np.arange(N),
            n_steps=np.zeros(N, dtype=int),
            status=np.where(np.isfinite(Z).all(axis=1), Status.RUNNING, Status.NON_FINITE),
            criticality=np.full(N, np.inf),
            V=np.zeros_like(X),
            k=np.ones(N, dtype=int),
            step=np.full(N, step),
            W=np.zeros_like(Z),
            scale=np.zeros((N, space.n_obj)),
            ceiling=space.objectives(X, Z),
            longest=np.zeros(N),
            strikes=np.zeros(N, dtype=int),
            memo=np.zeros(N, dtype=int),
            margin=np.zeros((N, space.n_ieq)),
            blind=np.zeros((N, space.n_ieq), dtype=int),
            cuts=np.zeros((N, space.n_ieq, space.n_var + 1)),
        )

    def points(self) -> Points:
        return Points(self.X, self.Z, self.index, self.n_steps, self.status, self.criticality)
