"""The sum over socket histories for a whole fleet, each system by its own method."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.backend.jit import kernel
from bayesrel.likelihoods.recurrent.histories import Floats, Histories, Ints
from bayesrel.likelihoods.recurrent.sums.exact import exact_sum, state_table
from bayesrel.likelihoods.recurrent.sums.propagation import bethe_sums
from bayesrel.likelihoods.recurrent.sums.trellis import MARK, trellis_of, trellis_sum

# Systems that belief propagation runs side by side.
_BLOCK = 32


class Program(NamedTuple):
    """The integer arrays that `log_sums` runs on.

    `offsets`, `rows` and `sockets` are those of `Histories`. System i's table of transitions, or
    its trellis, starts at ``tables[table_at[i]]``; it is negative for the systems in
    `approximate`, which go to belief propagation, longest first.
    """

    offsets: Ints
    rows: Ints
    sockets: Ints
    table_at: Ints
    tables: Ints
    approximate: Ints


def program(histories: Histories, exact: NDArray[np.bool_]) -> Program:
    """Sum exactly the systems marked in `exact`, and the rest by belief propagation."""
    table_at = np.full(len(exact), -1)
    tables = [np.zeros(0, dtype=np.int64)]
    blind = exact & ~histories.placed
    for sockets in np.unique(histories.sockets[blind]):
        alike = blind & (histories.sockets == sockets)
        table_at[alike] = sum(map(len, tables))
        tables.append(state_table(int(histories.counts[alike].max()), int(sockets)))
    placed = np.flatnonzero(histories.placed)
    trellises: Any = [trellis_of(histories, i) for i in placed.tolist()]
    table_at[placed] = np.cumsum([sum(map(len, tables)), *map(len, trellises)])[:-1]
    tables += trellises
    order = np.argsort(-histories.counts, kind="stable")
    approximate = order[~exact[order] & (histories.counts[order] > 0)]
    h = histories
    return Program(h.offsets, h.rows, h.sockets, table_at, np.concatenate(tables), approximate)


def log_sums(log_f: Floats, log_r: Floats, *layout: Ints) -> tuple[Floats, Floats, Floats]:
    """Each system's log-likelihood, and its gradient with respect to the two inputs.

    `log_f` is the log density of `Histories.lives`, `log_r` the log reliability of
    `Histories.ages`, and the rest is a `Program`. So the gradient is the probability of each
    life, and the expected number of each part still in service.
    """
    # Writable and contiguous is the one signature that is compiled.
    inputs: Any = [np.require(array, requirements=["C", "W"]) for array in (log_f, log_r, *layout)]
    outputs = np.empty(len(Program(*layout).sockets)), np.empty(len(log_f)), np.empty(len(log_r))
    fill_sums(*inputs, *outputs)
    return outputs


@kernel
def fill_sums(
    log_f: Floats,
    log_r: Floats,
    offsets: Ints,
    rows: Ints,
    sockets: Ints,
    table_at: Ints,
    tables: Ints,
    approximate: Ints,
    values: Floats,
    ended: Floats,
    kept: Floats,
) -> None:
    """`log_sums`, into the last three arrays."""
    for i in range(len(sockets)):
        a, b, m = offsets[i], offsets[i + 1], sockets[i]
        if a == b:
            values[i], kept[a + i] = m * log_r[a + i], m
        elif table_at[i] >= 0:
            parts, table = slice(a + i, b + i + 1), tables[table_at[i] :]
            if table[0] == MARK:
                lives = slice(rows[a], rows[b])
                values[i] = trellis_sum(
                    log_f[lives], log_r[parts], table, ended[lives], kept[parts]
                )
            else:
                values[i] = exact_sum(
                    log_f, log_r[parts], rows[a : b + 1], m, table, ended, kept[parts]
                )
    # From the longest down, so that the block left incomplete is the cheapest.
    for first in range(0, len(approximate), _BLOCK):
        block = approximate[first : first + _BLOCK]
        bethe_sums(log_f, log_r, offsets, rows, sockets, block, values, ended, kept)
