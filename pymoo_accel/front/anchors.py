"""Where new walkers start, and what they aim at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.rows import Array, Rows
from ..core.space import Space
from .selection import along, extremes, unit_box
from .state import Archive
from .tune import T

EXPLORE, POLISH, ROAM = T("EXPLORE", 0.35), T("POLISH", 0.15), T("ROAM", 0.15)


@dataclass
class Errands(Rows):
    parent: Array  # the entry of the archive whose step is inherited
    X: Array
    anchor: Array


class Planner:
    def __init__(
        self, archive: Archive, front: Array, scale: Array, space: Space, rng: np.random.Generator
    ) -> None:
        self.archive, self.front, self.scale, self.space, self.rng = archive, front, scale, space, rng

    def plan(self, count: int, directions: Array | None, others: Array, explore: float) -> Errands:
        ends = self.ends()
        ends = ends.take(self.rng.permutation(len(ends))[: (count + 2) // 3])
        count -= len(ends)
        n_explore, n_polish, n_roam = (round(count * share) for share in (explore, POLISH * (1-explore)/.65, ROAM* (1-explore)/.65))
        n_fill = max(count - n_explore - n_polish - n_roam, 0)
        if len(self.front) < 2:
            n_roam, n_fill = n_roam + n_fill, 0
        parts = [self.explore(n_explore, others), ends, self.polish(n_polish), self.roam(n_roam)]
        if n_fill:
            parts.append(self.fill(n_fill))
        return Errands.join(parts)

    def at(self, parent: Array) -> Errands:
        return Errands(parent, self.archive.X[parent], self.archive.F[parent])

    def some(self, count: int) -> Errands:
        return self.at(np.resize(self.rng.permutation(self.front), count))

    def ends(self) -> Errands:
        m = self.space.n_obj
        errands = self.at(extremes(unit_box(self.archive.F)))
        errands.anchor += np.vstack([-np.eye(m), np.eye(m)])[: len(errands)] * 10 * self.scale
        return errands

    def polish(self, count: int) -> Errands:
        return self.some(count)

    def sizes(self, count: int, least: float, most: float) -> Array:
        return np.exp(self.rng.uniform(np.log(least), np.log(most), (count, 1)))

    def roam(self, count: int) -> Errands:
        errands = self.some(count)
        shift = self.rng.normal(size=errands.anchor.shape) * self.sizes(count, 0.02, 0.5)
        errands.anchor += shift * self.scale
        return errands

    def fill(self, count: int) -> Errands:
        """Aim between neighbours on the front, most often where they are far apart."""
        front, rng = self.front, self.rng
        Y = self.archive.F[front] / self.scale
        if Y.shape[1] == 2:
            a = np.argsort(Y[:, 0])
            a, b = a[:-1], a[1:]
        else:
            square = np.vecdot(Y - Y[0], Y - Y[0])
            apart = square[:, None] + square - 2 * (Y - Y[0]) @ (Y - Y[0]).T
            near = min(2 * Y.shape[1], len(Y) - 1)
            np.fill_diagonal(apart, np.inf)
            b = np.argpartition(apart, near - 1, axis=1)[:, :near].ravel()
            a = np.repeat(np.arange(len(Y)), near)
        gap = np.linalg.norm(Y[a] - Y[b], axis=1)
        total = np.cumsum(np.minimum(gap, T("GAPCAP", 8.0) * gap.mean()))
        spots = (np.arange(count) + rng.random()) * (total[-1] / count)
        pair = np.minimum(np.searchsorted(total, spots), len(gap) - 1)
        share = rng.uniform(0.15, 0.85, (count, 1))
        one, other = self.at(front[a[pair]]), self.at(front[b[pair]])
        X = one.X + share * (other.X - one.X)
        anchor = one.anchor + share * (other.anchor - one.anchor)
        near_one = share < 0.5
        stay = rng.random((count, 1)) < T("STAY", 0.3)
        X = np.where(stay, np.where(near_one, one.X, other.X), X)
        return Errands(np.where(near_one[:, 0], one.parent, other.parent), X, anchor)

    def explore(self, count: int, others: Array) -> Errands:
        errands, rng, space = self.some(count), self.rng, self.space
        X, rows = errands.X, np.arange(count)
        j = rng.integers(space.n_var, size=count)
        kind = rng.random(count)
        width = space.unit[j]
        redrawn = np.where(np.isfinite(space.hi - space.lo)[j], space.lo[j] + width * rng.random(count), X[rows, j] + rng.normal(size=count) * width)
        nudged = X[rows, j] + rng.normal(size=count) * self.sizes(count, T("NUDGE", 0.03), 0.3)[:, 0] * width
        cross = kind < T("CROSS", 0.25)
        X[rows, j] = np.where(cross, X[rows, j], np.where(kind < T("REDRAW", 0.6), redrawn, nudged))
        donors = np.where(rng.random((count, 1)) < T("DON", 0.5), self.some(count).X, others[rng.integers(len(others), size=count)])
        X[:] = np.where(cross[:, None] & (rng.random(X.shape) < 0.5), donors, X)
        shift = rng.normal(size=errands.anchor.shape) * self.sizes(count, 0.01, T("EXSH", 0.3))
        errands.anchor += shift * self.scale
        return errands
