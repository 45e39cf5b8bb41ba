"""Errands along the known front: where new walkers start, and what they aim at."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.rows import Array, Rows
from .mutation import log_uniform
from .selection import along, extremes, unit_box
from .state import Archive

POLISH, ROAM = 0.2, 0.25  # shares of the errands; the rest fill gaps
ROAM_RANGE = (0.02, 0.5)  # how far a roaming anchor lies from its parent, relative to the scale
FAR = 10.0  # the same for an end of the front
WIDEST = 8.0  # a gap counts as at most this many mean gaps: it may be a true hole
STAY = 0.3  # the share that starts on a neighbour, in case the Pareto set bends or jumps


@dataclass
class Errands(Rows):
    parent: Array  # the entry of the archive whose step is inherited
    X: Array
    anchor: Array


@dataclass
class Planner:
    archive: Archive
    front: Array  # the indices of the reported entries
    scale: Array
    rng: np.random.Generator

    def plan(self, count: int, directions: Array | None) -> Errands:
        ends = self._ends()
        ends = ends.take(self.rng.permutation(len(ends))[: (count + 1) // 2])
        count -= len(ends)
        n_polish, n_roam = int(count * POLISH), int(count * ROAM)
        rest = count - n_polish - n_roam
        if len(self.front) < 2:
            return Errands.join([ends, self.some(n_polish), self._roam(n_roam + rest)])
        if directions is not None:
            return Errands.join([ends, self._roam(n_roam), self._aim(count - n_roam, directions)])
        return Errands.join([ends, self.some(n_polish), self._roam(n_roam), self._fill(rest)])

    def some(self, count: int) -> Errands:
        """Points of the front, anchored where they are: they improve in all objectives."""
        return self._at(np.resize(self.rng.permutation(self.front), count))

    def _at(self, parent: Array) -> Errands:
        return Errands(parent, self.archive.X[parent], self.archive.F[parent])

    def _ends(self) -> Errands:
        """Push each extreme point further out: down one objective, or toward one axis."""
        errands, eye = self._at(extremes(unit_box(self.archive.F))), np.eye(len(self.scale))
        errands.anchor[len(eye) :] = self.archive.F.min(axis=0)
        errands.anchor += np.vstack([-eye, eye])[: len(errands)] * FAR * self.scale
        return errands

    def _roam(self, count: int) -> Errands:
        """Slide along the front in a random direction, possibly beyond its known part."""
        errands = self.some(count)
        size = log_uniform(self.rng, ROAM_RANGE, (count, 1))
        errands.anchor += self.rng.normal(size=errands.anchor.shape) * size * self.scale
        return errands

    def _fill(self, count: int) -> Errands:
        """Aim between neighbours on the front, most often where they are far apart."""
        front, rng = self.front, self.rng
        Y = unit_box(self.archive.F[front])
        a, b = _neighbours(Y)
        gap = np.linalg.norm(Y[a] - Y[b], axis=1)
        total = np.cumsum(np.minimum(gap, WIDEST * gap.mean()))
        spots = (np.arange(count) + rng.random()) * (total[-1] / max(count, 1))
        pair = np.minimum(np.searchsorted(total, spots), len(gap) - 1)
        share = rng.uniform(0.15, 0.85, (count, 1))
        one, other = self._at(front[a[pair]]), self._at(front[b[pair]])
        nearer = self._at(np.where(share[:, 0] < 0.5, one.parent, other.parent))
        X = np.where(rng.random((count, 1)) < STAY, nearer.X, one.X + share * (other.X - one.X))
        return Errands(nearer.parent, X, one.anchor + share * (other.anchor - one.anchor))

    def _aim(self, count: int, directions: Array) -> Errands:
        """Anchor the best point of each reference direction on that direction's line."""
        F = self.archive.F
        directions = directions[np.resize(self.rng.permutation(len(directions)), count)]
        Y = unit_box(F)
        errands = self._at(along(Y, directions))
        on_line = directions * np.vecdot(directions, Y[errands.parent])[:, None]
        return errands.but(anchor=F.min(axis=0) + on_line * np.ptp(F, axis=0))


def _neighbours(Y: Array) -> tuple[Array, Array]:
    """Pairs of indices: consecutive points of a curve, or each point and its 2m nearest.

    The nearest point on the far side from the very nearest counts too: it spans a wide gap.
    """
    if Y.shape[1] == 2:
        order = np.argsort(Y[:, 0])
        return order[:-1], order[1:]
    square = np.vecdot(Y, Y)
    products = Y @ Y.T
    apart = square[:, None] + square - 2 * products
    np.fill_diagonal(apart, np.inf)
    near = min(2 * Y.shape[1], len(Y) - 1)
    nearest = np.argpartition(apart, near - 1, axis=1)[:, :near]
    toward = products[apart.argmin(axis=1)] - products
    beyond = np.where(toward < np.diag(toward)[:, None], apart, np.inf)
    across = np.flatnonzero(np.isfinite(beyond.min(axis=1)))
    return (
        np.concatenate([np.repeat(np.arange(len(Y)), near), across]),
        np.concatenate([nearest.ravel(), beyond.argmin(axis=1)[across]]),
    )
