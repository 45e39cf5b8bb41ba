"""How G and H become rows of the subproblem.

Each row is scaled by its own gradient, so its value is a distance and the user's scaling drops
out. Inequalities aim a little inside, because pymoo's test is G ≤ 0 with no tolerance.
"""

from __future__ import annotations

import numpy as np

from .context import Context
from .model import Model
from .rows import EPS, TINY, Array, apply, inner
from .space import Space
from .starts import S, Starts

REACH = 4.0  # a step removes at most this many gradient steps' worth of violation
INSIDE = 1e-10  # the least margin, as a distance in the metric


def reveal(starts: S, model: Model, context: Context) -> tuple[S, Model]:
    """Stand in for inequalities reported as max(0, g), which vanish where they hold.

    Their last tangent takes their place. It recedes while it goes unconfirmed, so a start
    cannot come to rest on a tangent that has left the true boundary.
    """
    at = context.space.columns["G"]
    G, A = model.Z[:, at], model.J[:, at]
    blind = np.where((G < 0) | (starts.blind < 0), -1, np.where(G > 0, 0, starts.blind + 1))
    if (blind < 0).all():
        return starts.but(blind=blind), model
    tangents = np.concatenate([A, (G - apply(A, model.P))[:, :, None]], axis=2)
    if not (blind > 0).any():
        return starts.but(blind=blind, cuts=tangents), model
    hidden = (blind > 0) & starts.cuts.any(axis=2)
    cuts = np.where(hidden[:, :, None], starts.cuts, tangents)
    A, metric = cuts[:, :, :-1], model.metric(context)
    norm = np.sqrt(inner(A, A, metric))
    move = np.sqrt(inner(starts.V, starts.V, 1 / metric))[:, None] + INSIDE
    recede = norm * move * 0.02 * 4.0 ** np.minimum(blind - 1, 30)
    value = np.minimum(apply(A, model.P) + cuts[:, :, -1], 0.0)
    model = model.but(Z=model.Z.copy(), J=model.J.copy(), norm=model.norm.copy())
    model.Z[:, at], model.J[:, at], model.norm[:, at] = np.where(hidden, value, G), A, norm
    return starts.but(blind=blind, cuts=cuts, margin=starts.margin - hidden * recede), model


def unclipped(Z: Array, expected: Array, space: Space) -> Array:
    """The outputs, with an inequality that reads exactly 0 taken to hold as well as expected."""
    at, Z = space.columns["G"], Z.copy()
    Z[:, at] = np.where(Z[:, at] == 0, np.minimum(expected[:, at], 0.0), Z[:, at])
    return Z


def rows(starts: Starts, model: Model, pull: Array, context: Context) -> tuple[Array, Array]:
    """The factors of the constraints' rows and their scaled values, margins included."""
    m, p = context.space.n_obj, context.space.n_ieq
    norm = model.norm[:, m:]
    factor = np.where(norm > 0, pull[:, None] / norm, 0.0)
    size = np.sqrt(inner(model.P, model.P, 1 / model.metric(context)))
    least = INSIDE * np.minimum(size + starts.longest, 1.0) + 8 * context.oracle.precision * size
    value = model.Z[:, m:].copy()
    value[:, :p] += starts.margin + norm[:, :p] * least[:, None]
    return factor, factor * value


def within_reach(c: Array, s: Array, pull: Array, space: Space) -> Array:
    """Offsets that ask for no more than the step `s` can be trusted to deliver.

    All violations shrink by one factor, which keeps consistent linearisations consistent.
    """
    excess = space.excess(c)
    share = np.minimum(REACH * s * pull**2 / (excess.max(axis=1) + TINY), 1.0)
    c = c.copy()
    c[:, space.n_obj :] -= (1 - share[:, None]) * excess * np.sign(c[:, space.n_obj :])
    return c


def judge(
    before: Array, expected: Array, Z: Array, noise: Array, factor: Array, room: Array, space: Space
) -> tuple[Array, Array]:
    """Lower and upper limits on a trial's ratio in the descent test; `room` is half its length.

    A constraint without weight may still be overrun, as next to a pole: that fails the trial. A
    move that mainly restores feasibility passes if it delivers, whatever the objectives do.
    """
    factor, noise = factor[:, space.n_obj :], noise[:, space.n_obj :]
    was, expected, actual = (factor * space.excess(z) for z in (before, expected, Z))
    overrun = (actual - expected - factor * noise).max(axis=1) / room
    promise, shortfall = (was - expected).sum(axis=1), (actual - expected).sum(axis=1)
    return overrun, np.where(promise > room, shortfall / (0.7 * promise), np.inf)


def next_margin(model: Model, error: Array, length: Array, space: Space) -> Array:
    """Expect the next move to bend each inequality about as much as this one did."""
    at = space.columns["G"]
    most = (0.1 * length[:, None] + EPS) * model.norm[:, at]
    return np.minimum(1.5 * np.maximum(error[:, at], 0.0), most)
