"""The Bethe approximation to each history's sum over sockets, by belief propagation.

Each replacement takes out exactly one part, and each part that a replacement put in comes out
at most once. The originals are one exact factor: taking out j of m weighs m(m-1)…(m-j+1).
The Bethe value is stationary in the messages, so at a fixed point the beliefs are its gradient.

One history's rows are too short for vector instructions, so histories run side by side: the last
axis of every array here, `s`, is the history. Shorter histories are padded with idle rows.
"""

import numpy as np

from bayesrel.arrays import Floats, Ints
from bayesrel.backend.jit import kernel
from bayesrel.likelihoods.recurrent.sums.trellis import row_start

# On the change in a row's beliefs. It is tight because higher derivatives come from differences
# of the gradient.
_TOLERANCE = 1e-10
_MAX_SWEEPS = 1000
# Dividing by survival and multiplying it back loses about 1e-16 times its logarithm.
_LEAST_LOG_SURVIVAL = -1e7
_TINY = 1e-250


@kernel
def bethe_sums(
    log_f: Floats, log_r: Floats, log: tuple[Ints, ...], block: Ints, outputs: tuple[Floats, ...]
) -> None:
    """Fill the outputs of `log_sums` for the histories in `block`, of which the first is longest.

    `log` holds the `offsets`, `rows` and `sockets` of `Histories`. A value is NaN where the
    messages don't converge, or leave the range of a float.
    """
    (offsets, rows, sockets), (values, ended, kept) = log, outputs
    longest, n = offsets[block[0] + 1] - offsets[block[0]], len(block)
    # Weights are relative to a history in which nothing comes out, and at most 1 in each row.
    weights, idle = np.zeros((row_start(longest), n)), np.ones((longest, n))
    shifts, underflowed = np.empty(n), np.zeros(n, np.bool_)
    for s, i in enumerate(block):
        survival, m = log_r[offsets[i] + i : offsets[i + 1] + i + 1], sockets[i]
        shifts[s] = survival.sum() + (m - 1) * survival[0] + (len(survival) - 1) * np.log(m)
        if not survival.min() > _LEAST_LOG_SURVIVAL:
            shifts[s] = np.nan
        for k in range(len(survival) - 1):
            density = log_f[rows[offsets[i] + k] : rows[offsets[i] + k + 1]]
            top, bottom, row = -np.inf, np.inf, weights[row_start(k) :, s]
            for part in range(len(density)):
                row[part] = density[part] - survival[part]
                top, bottom = max(top, row[part]), min(bottom, row[part])
            for part in range(len(density)):
                row[part] = np.exp(row[part] - top) * (1 / m if part else 1)
            idle[k, s] = 0.0
            shifts[s] += top
            underflowed[s] |= bottom - top < -680

    bethe, beliefs = _propagate(weights, idle, sockets[block])
    for s, i in enumerate(block):
        # A weight that underflowed could have mattered only to a sum that is itself this small.
        values[i] = np.nan if underflowed[s] and bethe[s] < np.log(_TINY) else shifts[s] + bethe[s]
        in_service = kept[offsets[i] + i : offsets[i + 1] + i + 1]
        in_service[0], in_service[1:] = sockets[i], 1.0
        for k in range(len(in_service) - 1):
            out = ended[rows[offsets[i] + k] : rows[offsets[i] + k + 1]]
            for part in range(len(out)):
                out[part] = beliefs[row_start(k) + part, s]
                in_service[part] -= out[part]


@kernel
def _propagate(weights: Floats, idle: Floats, sockets: Ints) -> tuple[Floats, Floats]:
    """Update the replacements in turn until the beliefs converge. Return the values and beliefs.

    The message to a factor is built from the terms before it and after it, never by
    subtracting its own from a total, which would cancel where its own dominates.
    """
    r, n = idle.shape
    most = min(r, sockets.max())
    left = np.empty((most + 1, n))  # the share of sockets still original, after j have gone
    for j in range(most + 1):
        for s in range(n):
            left[j, s] = max(1 - j / sockets[s], 0.0)
    beliefs = np.zeros_like(weights)
    claims = np.zeros_like(weights)  # each replacement's message to each later part
    later = np.empty_like(weights)  # the claims of later rows on the same part
    taken = np.empty((r + 1, n))  # a running sum of claims on each part
    original, other = 0.5 * (1 - idle), 0.5 * (1 + idle)  # each row's message to the originals
    future = np.ones((r, most + 2, n))  # the weight of later rows, by originals gone so far
    past = np.empty((most + 1, n))  # the weight of earlier rows, by the same
    factors = np.empty((r, n))  # each row's factor in the Bethe value
    terms, tails = np.empty((r + 1, n)), np.empty((r + 1, n))
    without, with_one, mass, head = np.empty(n), np.empty(n), np.empty(n), np.empty(n)
    scale, change, x, y = np.empty(n), np.empty(n), np.empty(n), np.empty(n)

    for _ in range(_MAX_SWEEPS):
        # The backward pass fills `later` and `future` from the last sweep's messages.
        taken[:] = 0.0
        for k in range(r - 1, 0, -1):
            a, ahead, behind = row_start(k), future[k], future[k - 1]
            for part in range(1, k + 1):
                for s in range(n):
                    later[a + part, s] = taken[part, s]
                    taken[part, s] += claims[a + part, s]
            for s in range(n):
                x[s], y[s] = original[k, s] / ahead[0, s], other[k, s] / ahead[0, s]
            for j in range(min(k, most) + 1):
                for s in range(n):
                    behind[j, s] = ahead[j, s] * y[s] + ahead[j + 1, s] * left[j, s] * x[s]
        # The forward pass updates each replacement's messages in turn.
        taken[:], past[:], change[:] = 1.0, 0.0, 0.0
        past[0] = 1.0
        for k in range(r):
            a = row_start(k)
            for s in range(n):
                without[s], with_one[s], mass[s], head[s] = 0.0, 0.0, 0.0, idle[k, s]
            for j in range(min(k, most) + 1):
                for s in range(n):
                    mass[s] += past[j, s]
                    without[s] += past[j, s] * future[k, j, s]
                    with_one[s] += past[j, s] * left[j, s] * future[k, j + 1, s]
            for part in range(k, 0, -1):
                for s in range(n):
                    term = weights[a + part, s] / (taken[part, s] + later[a + part, s])
                    terms[part, s], tails[part, s] = term, head[s]
                    head[s] += term
            for s in range(n):
                either = weights[a, s] + head[s]
                original[k, s], other[k, s] = weights[a, s] / either, head[s] / either
                factors[k, s] = either * mass[s]
            for s in range(n):
                term = weights[a, s] * with_one[s] / (without[s] if without[s] > _TINY else np.nan)
                scale[s] = 1 / (term + head[s])
                head[s] = term
            for s in range(n):
                change[s] += abs(head[s] * scale[s] - beliefs[a, s])
                beliefs[a, s] = head[s] * scale[s]
            for part in range(1, k + 1):
                for s in range(n):
                    # Where a match is forced, the floor keeps its claim finite.
                    rest = max((head[s] + tails[part, s]) * scale[s], 1e-100)
                    head[s] += terms[part, s]
                    claims[a + part, s] = claim = weights[a + part, s] * scale[s] / rest
                    taken[part, s] += claim
                    factors[k, s] *= rest
                for s in range(n):
                    change[s] += abs(terms[part, s] * scale[s] - beliefs[a + part, s])
                    beliefs[a + part, s] = terms[part, s] * scale[s]
            for s in range(n):
                x[s], y[s] = original[k, s] / mass[s], other[k, s] / mass[s]
            for j in range(min(k + 1, most), 0, -1):
                for s in range(n):
                    past[j, s] = past[j, s] * y[s] + past[j - 1, s] * left[j - 1, s] * x[s]
            for s in range(n):
                past[0, s] *= y[s]
        if not (change > _TOLERANCE * r).any():
            break

    values = np.full(n, np.nan)
    for s in range(n):
        if change[s] <= _TOLERANCE * r:
            values[s] = np.log(past[:, s].sum())
            for k in range(r):
                values[s] += np.log(factors[k, s] * taken[k + 1, s])
    return values, beliefs
