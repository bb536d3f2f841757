"""The sum over socket assignments for a whole fleet, exactly or by belief propagation."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented, grad_undefined

from bayesrel.arrays import Array, Bools, Floats, Ints
from bayesrel.backend.jit import kernel
from bayesrel.backend.kernel_op import KernelOp
from bayesrel.distributions import ops
from bayesrel.likelihoods.recurrent.histories import Histories
from bayesrel.likelihoods.recurrent.sums.belief_propagation import bethe_sums
from bayesrel.likelihoods.recurrent.sums.trellis import exact_sum, row_start, without_positions

# Belief propagation runs on this many histories side by side.
_BLOCK = 32


class Layout(NamedTuple):
    """The integer arrays that `log_sums` runs on.

    Attributes
    ----------
    life_owner, part_owner
        The history of each candidate life, and of each part.
    offsets, rows, sockets
        As in `Histories`.
    named
        The number of distinct positions that are known in each history.
    first_step, steps, edges
        History i's `Trellis` has the steps from ``first_step[i]`` to ``first_step[i + 1]``.
    approximate
        The histories that have no trellis and go to belief propagation, longest first.
    """

    life_owner: Ints
    part_owner: Ints
    offsets: Ints
    rows: Ints
    sockets: Ints
    named: Ints
    first_step: Ints
    approximate: Ints
    steps: Ints
    edges: Ints


def layout_of(h: Histories, exact: Bools) -> Layout:
    """Prepare to sum exactly the histories marked in `exact`, and the rest approximately."""
    steps, edges = [np.zeros((0, 5), dtype=np.int64)] * len(exact), [np.zeros((0, 4), np.int64)]
    first_edge, named, stored = np.zeros_like(h.counts), np.zeros_like(h.counts), 0
    # Histories with no known position share their edges with all that have as many sockets.
    unnamed = exact & ~h.has_positions & (h.counts > 0)
    alike = [np.flatnonzero(unnamed & (h.sockets == m)) for m in np.unique(h.sockets[unnamed])]
    for own in [*alike, *np.flatnonzero(h.has_positions)[:, None]]:
        if h.has_positions[own[0]] and (trellis := h.trellis(own[0])):
            shared, each, named[own] = trellis.edges, [trellis.steps], trellis.named
        else:
            shared, each = without_positions(h.counts[own].tolist(), int(h.sockets[own[0]]))
        for i, own_steps in zip(own, each, strict=True):
            steps[i] = own_steps
        edges.append(shared)
        first_edge[own], stored = stored, stored + len(shared)
    lengths, all_steps = list(map(len, steps)), np.vstack(steps)
    all_steps[:, :2] += np.repeat(first_edge, lengths)[:, None]
    order = np.argsort(-h.counts, kind="stable")
    approximate = order[~exact[order] & (h.counts[order] > 0)]
    log = np.repeat(h.owner, h.earlier + 1), h.part_owner, h.offsets, h.rows, h.sockets, named
    return Layout(*log, np.cumsum([0, *lengths]), approximate, all_steps, np.vstack(edges))


def log_sums(log_f: Array, log_r: Array, *layout: Array) -> Sequence[Array]:
    """Return each history's log-likelihood, and its gradient with respect to the first two inputs.

    `log_f` is the log density of `Histories.candidates`, `log_r` the log reliability of
    `Histories.ages`, and the rest is a `Layout`. So the gradient is the probability of each
    life, and the expected number of each part still in service. They may be arrays or tensors.
    """
    function = HistorySum() if ops.is_symbolic(log_f) else HistorySum.evaluate
    return function(log_f, log_r, *layout)


@kernel
def _fill_sums(inputs: tuple[Array, ...], outputs: tuple[Floats, Floats, Floats]) -> None:
    (log_f, log_r), (values, ended, kept) = inputs[:2], outputs
    offsets, rows, sockets, named, first_step, approximate, steps, edges = inputs[4:]
    for i, m in enumerate(sockets):
        own_rows, originals = rows[offsets[i] : offsets[i + 1] + 1], offsets[i] + i
        own_steps, r = steps[first_step[i] : first_step[i + 1]], len(own_rows) - 1
        if r == 0:
            values[i], kept[originals] = m * log_r[originals], m
        elif len(own_steps):
            parts = slice(originals, originals + r + 1)
            values[i], used = exact_sum(log_f, log_r[parts], own_rows, m, own_steps, edges)
            for k in range(r + 1):
                out = ended[own_rows[k] : own_rows[k + 1]] if k < r else kept[parts]
                for part in range(len(out)):
                    out[part] = used[row_start(k + 1) - part if part else row_start(k)]
            kept[originals] = 0.0
            for gone in range(r + 1):
                kept[originals] += used[row_start(r + 1) + gone] * (m - gone)
            # The paths count every choice of sockets, so divide out the choices that known
            # positions fix.
            for j in range(named[i]):
                values[i] -= np.log(m - j)
    # The longest come first, so that the block left incomplete is the cheapest.
    for first in range(0, len(approximate), _BLOCK):
        block = approximate[first : first + _BLOCK]
        bethe_sums(log_f, log_r, (offsets, rows, sockets), block, outputs)


class HistorySum(KernelOp):
    """The PyTensor operation for `log_sums`. The data are inputs, so fleets share compiled code."""

    itypes = (pt.dvector,) * 2 + (pt.lvector,) * 8 + (pt.lmatrix,) * 2
    otypes = (pt.dvector,) * 3

    @staticmethod
    def allocate(inputs: tuple[Array, ...]) -> tuple[Floats, Floats, Floats]:
        histories, lives, parts = len(inputs[6]), len(inputs[0]), len(inputs[1])
        return np.full(histories, np.nan), np.full(lives, np.nan), np.full(parts, np.nan)

    @staticmethod
    def fill(inputs: tuple[Array, ...], outputs: tuple[Floats, ...]) -> None:
        _fill_sums(inputs, outputs)

    def infer_shape(self, *arguments: Any) -> list[Any]:
        return [arguments[-1][i] for i in (6, 0, 1)]

    def pullback(self, inputs: Sequence[Any], outputs: Sequence[Any], grads: Sequence[Any]) -> Any:
        if not all(isinstance(grad.type, DisconnectedType) for grad in grads[1:]):
            return [grad_not_implemented(self, i, x) for i, x in enumerate(inputs)]
        weights = [grads[0][inputs[2]] * outputs[1], grads[0][inputs[3]] * outputs[2]]
        return weights + [grad_undefined(self, i, x) for i, x in enumerate(inputs)][2:]
