"""The one subproblem that serves every method, solved exactly for all starts at once.

With rows a_i = factor_i·J_i and d = u − y:

    minimise over u in the box   max_i [c_i + ⟨a_i, d⟩ + factor_i·l1_i·(‖u‖₁ − ‖y‖₁)]
                                 + Σ_j d_j² / (2 S_j)
                                 + an exact penalty on the rows of constraints

For given weights w on the rows, u is a clipped soft threshold, so the dual is concave and
piecewise quadratic. Newton's method solves the current piece by its Gram matrix; an exact line
search steps in where that piece misleads. Without a box or an L1 term there is one piece.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from .rows import EPS, TINY, Array, Rows, all_finite, any_in_row, apply, combine, every, some
from .simplex_qp import ROUNDING, Limits, imbalance, maximise, on_triangle
from .space import Space

PENALTY = 1e4  # bounds the multipliers, so that conflicting linearisations still give a step


@dataclass
class Subproblem(Rows):
    Y: Array  # (N, n) centre
    J: Array  # (N, k, n) gradients of objectives, then of constraints
    factor: Array  # (N, k) scaling of the rows
    c: Array  # (N, k) offsets, already scaled
    S: Array  # (N, 1) or (N, n) step of each variable


@dataclass
class Solution(Rows):
    U: Array  # (N, n) the minimiser
    W: Array  # (N, k) weights of the objectives and multipliers of the constraints
    change: Array  # (N, k) J·(u − y), unscaled
    prox: Array  # (N,) Σ_j d_j² / (2 S_j)


def weight_limits(space: Space, floor: float = 0.0) -> Limits:
    """The bounds of the weights. A `floor` adds that multiple of the objectives' sum to the max."""
    return _limits((space.n_obj, space.n_ieq, space.n_eq), floor)


@cache
def _limits(counts: tuple[int, int, int], floor: float) -> Limits:
    lo = np.repeat([floor, 0.0, -PENALTY], counts)
    return Limits(lo, np.repeat([np.inf, PENALTY, PENALTY], counts), counts[0])


def first_weights(norms: Array, limits: Limits) -> Array:
    """Feasible weights that let objective rows of the given `norms` (N, m) pull equally hard."""
    share = (norms.min(axis=1, keepdims=True) + TINY) / (norms + TINY)
    W = np.zeros((len(norms), len(limits.lo)))
    W[:, : limits.n_obj] = limits.lo[: limits.n_obj] + share / share.sum(axis=1, keepdims=True)
    return W


def respond(sub: Subproblem, W: Array, space: Space) -> Solution:
    """The minimiser for given weights, with no optimisation over them."""
    return _finish(sub, _respond(sub, W, space), space)


def solve(
    sub: Subproblem, W: Array, space: Space, limits: Limits, effort: int | None = None
) -> Solution:
    """Solve from the warm start `W`: exactly, or within `effort` Newton steps if that is given."""
    if W.shape[1] != 2 or space.constrained or space.l1 is not None:
        return _newton(sub, W, space, limits, effort)
    found = _two_free_objectives(sub, limits.lo[0])
    if space.boxed and some(outside := (space.lo > found.U) | (space.hi < found.U)):
        rows = any_in_row(outside)
        if every(rows):
            return _newton(sub, W, space, limits, effort)
        found.put(rows, _newton(sub.take(rows), W[rows], space, limits, effort))
    return found


def _newton(
    sub: Subproblem, W: Array, space: Space, limits: Limits, effort: int | None
) -> Solution:
    now, k = _respond(sub, W, space), W.shape[1]
    if k == 1:
        return _finish(sub, now, space)
    budget = 50 + 10 * k if effort is None else effort
    full, result, rows = sub, now, np.arange(len(W))
    for attempt in range(budget):
        Q = _gram(sub, now, space)
        norm = np.sqrt(np.einsum("ikk->ik", Q))
        guessing = k == space.n_obj == 3 and attempt < 4
        if guessing:
            W = on_triangle(Q, now.r, now.W - limits.lo) + limits.lo
        else:
            W = maximise(Q, now.r, now.W, _noise(sub, now, norm, space), limits, budget)
        new = _respond(sub, W, space)
        if space.boxed or space.l1 is not None:  # `norm` describes the old piece
            norm *= (new.free == now.free).all(axis=1, keepdims=True)
        going = any_in_row(imbalance(new.r, W, _noise(sub, new, norm, space), limits)[1])
        if not guessing:
            going &= (W != now.W).any(axis=1)
        if len(rows) == len(full):
            result = new
        else:
            result.put(rows, new)
        if not every(going):
            if not some(going):
                break
            going = np.flatnonzero(going)
            rows, Q = rows[going], Q[going]
            sub, now, new = sub.take(going), now.take(going), new.take(going)
        if _safeguard(sub, now, new, Q, space) and result is not new:
            result.put(rows, new)
        now = new
    return _finish(full, result, space)


def _two_free_objectives(sub: Subproblem, floor: float) -> Solution:
    """The closed form. Each weight has its own formula, so that a tiny one keeps its digits."""
    A = sub.J * sub.factor[:, :, None]
    other = A[:, ::-1]
    vertex = other + floor * (A + other) if floor else other
    lead = sub.c - sub.c[:, ::-1] - np.vecdot((A - other) * sub.S[:, None, :], vertex)
    lead = np.maximum(lead, 0.0)
    W = lead / (lead + lead[:, ::-1]) + floor
    if not all_finite(W):  # equal rows
        W[~lead.any(axis=1)] = 0.5 + floor
    force = combine(W, A)
    d = force * -sub.S
    return Solution(sub.Y + d, W, apply(sub.J, d), np.vecdot(force, d) * -0.5)


@dataclass
class _Response(Rows):
    """The primal answer to weights W."""

    W: Array
    wish: Array  # the move before the box
    d: Array  # the move
    free: Array  # the variables that neither a bound nor the threshold holds
    change: Array  # J·d
    r: Array  # the rows of the model at the move, which is the gradient of the dual


def _l1_rows(sub: Subproblem, space: Space) -> Array:
    assert space.l1 is not None
    return sub.factor[:, : space.n_obj] * space.l1


def _pull(sub: Subproblem, W: Array, space: Space) -> tuple[Array, Array | None]:
    """The gradient step and the soft threshold for weights W; both are linear in W."""
    if sub.S.shape[1] == 1:
        step = combine(W * sub.factor * -sub.S, sub.J)
    else:
        step = combine(W * -sub.factor, sub.J)
        step *= sub.S
    if space.l1 is None:
        return step, None
    return step, sub.S * np.vecdot(W[:, : space.n_obj], _l1_rows(sub, space))[:, None]


def _shrink(Y: Array, step: Array, threshold: Array | None) -> Array:
    """The move to the soft threshold of y + step. It is exactly −y where the result is zero."""
    if threshold is None:
        return step
    return np.minimum(np.maximum(-Y, step - threshold), step + threshold)


def _confine(Y: Array, wish: Array, space: Space) -> Array:
    if not space.boxed:
        return wish
    d = space.lo - Y
    np.maximum(d, wish, out=d)
    return np.minimum(d, space.hi - Y, out=d)


def _l1_change(Y: Array, d: Array) -> Array:
    return (np.abs(Y + d) - np.abs(Y)).sum(axis=1)


def _respond(sub: Subproblem, W: Array, space: Space) -> _Response:
    wish = _shrink(sub.Y, *_pull(sub, W, space))
    d = _confine(sub.Y, wish, space)
    change = apply(sub.J, d)
    r, free = sub.c + sub.factor * change, d == wish
    if space.l1 is not None:
        free &= d != -sub.Y
        r[:, : space.n_obj] += _l1_rows(sub, space) * _l1_change(sub.Y, d)[:, None]
    return _Response(W, wish, d, free, change, r)


def _prox(sub: Subproblem, d: Array) -> Array:
    if sub.S.shape[1] == 1:
        return np.vecdot(d, d) / (2 * sub.S[:, 0])
    return np.vecdot(d / sub.S, d) / 2


def _finish(sub: Subproblem, at: _Response, space: Space) -> Solution:
    return Solution(space.clip(sub.Y + at.wish, in_place=True), at.W, at.change, _prox(sub, at.d))


def _gram(sub: Subproblem, at: _Response, space: Space) -> Array:
    """Minus the Hessian of the dual on the current piece: only free variables count."""
    A = sub.J
    if space.l1 is not None:
        A = A.copy()
        A[:, : space.n_obj] += space.l1_slope(sub.Y + at.d)
    left = sub.factor
    if sub.S.shape[1] > 1:
        B = A * (at.free * sub.S)[:, None, :]
    else:
        B, left = A if every(at.free) else A * at.free[:, None, :].astype(float), left * sub.S
    if A.shape[2] > 64 * A.shape[1]:  # BLAS is slow on a few long rows
        Q = np.vecdot(B[:, :, None], A[:, None])
    else:
        Q = B @ A.transpose(0, 2, 1)
    Q *= left[:, :, None]
    Q *= sub.factor[:, None, :]
    return Q


def _noise(sub: Subproblem, at: _Response, norm: Array, space: Space) -> Array:
    """A bound on the rounding error of `at.r`."""
    load = np.vecdot(norm, np.abs(at.W))[:, None]
    noise = ROUNDING * norm * load + 8 * EPS * (np.abs(sub.c) + np.abs(at.r))
    if space.l1 is not None:
        size = np.abs(sub.Y).sum(axis=1, keepdims=True)
        noise[:, : space.n_obj] += 4 * EPS * _l1_rows(sub, space) * size
    return noise


def _safeguard(sub: Subproblem, old: _Response, new: _Response, Q: Array, space: Space) -> bool:
    """Cut back, in `new`, the Newton steps that gained too little. True if there were any."""
    if not space.boxed and space.l1 is None:
        return False
    delta = new.W - old.W
    slope = np.vecdot(delta, old.r)
    promised = slope - np.vecdot(delta, apply(Q, delta)) / 2
    gain = np.vecdot(new.W, new.r - old.r) + slope + _prox(sub, new.d) - _prox(sub, old.d)
    poor = np.flatnonzero((gain < 0.5 * promised) & (slope > 0))
    if len(poor) == 0:
        return False
    sub, W, delta = sub.take(poor), old.W[poor], delta[poor]
    t = _line_search(sub, W, delta, old.d[poor], slope[poor], space)[:, None]
    new.put(poor, _respond(sub, np.where(t < 1, W + t * delta, new.W[poor]), space))
    return True


def _line_search(
    sub: Subproblem, W: Array, delta: Array, d: Array, slope: Array, space: Space
) -> Array:
    """The t in [0, 1] that maximises the dual along W + t·delta, where its slope starts at `slope`.

    That slope is piecewise linear in t: bisect over the sorted kinks, then interpolate.
    """
    Y, starts = sub.Y, np.arange(len(W))
    step, threshold = _pull(sub, W, space)
    drift, widening = _pull(sub, delta, space)
    walls = [space.lo - Y, space.hi - Y]
    if threshold is None or widening is None:
        kinks = [(wall - step) / drift for wall in walls]
    else:
        lines = [(step + sign * threshold, drift + sign * widening) for sign in (-1, 1)]
        kinks = [(wall - a) / b for wall in (*walls, -Y) for a, b in lines]
    knots = np.concatenate([*kinks, np.ones((len(W), 1))], axis=1)
    inside = (knots > 0) & (knots < 1)
    knots = np.sort(np.where(inside, knots, 1.0), axis=1)
    force = drift / sub.S

    def slope_at(t: Array) -> Array:
        t = t[:, None]
        cut = None if threshold is None or widening is None else threshold + t * widening
        move = _confine(Y, _shrink(Y, step + t * drift, cut), space) - d
        value = slope - np.vecdot(force, move)
        if widening is not None:
            value += widening[:, 0] / sub.S[:, 0] * _l1_change(Y + d, move)
        return value

    left, right = np.full(len(W), -1), inside.sum(axis=1)
    for _ in range(int(right.max()).bit_length()):
        middle = (left + right + 1) // 2
        rising = (slope_at(knots[starts, middle]) > 0) & (middle < right)
        left, right = np.where(rising, middle, left), np.where(rising, right, middle)
    a, b = np.where(left < 0, 0.0, knots[starts, left]), knots[starts, right]
    rise, fall = slope_at(a), slope_at(b)
    return np.where(fall >= 0, b, a + (b - a) * rise / np.maximum(rise - fall, TINY))
