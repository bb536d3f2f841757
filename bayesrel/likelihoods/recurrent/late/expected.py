"""The renewal function: how many replacements a new socket is expected to have by some age."""

from typing import Any

import numpy as np

from bayesrel.distributions import ops
from bayesrel.likelihoods.records import examples, group_numbers
from bayesrel.likelihoods.recurrent.histories import Floats
from bayesrel.likelihoods.recurrent.part_distribution import PartDistribution
from bayesrel.likelihoods.recurrent.renewal_equation import later_renewals

# The lattice of log shapes that many draws are interpolated on.
_SPACING = 0.04
# Past this log age, over the scale, the count is age / mean life. The mesh's own last rate can be
# off by 0.1%, which is enough to make an overhaul look cheaper than running to failure.
_LONG_RUN = 200


@np.errstate(all="ignore")
def log_renewals(dist: PartDistribution, log_ages: Floats) -> Floats:
    """log M. The ages broadcast against the law's values."""
    log_cumhaz = dist.hazards(log_ages)[0]
    if not dist.family.shapes and dist.family.name == "exponential":
        return log_cumhaz
    u = np.broadcast_to(np.maximum(log_ages - dist.log_scale, -1e3), log_cumhaz.shape)
    shapes = np.broadcast_arrays(*dist.values[:-1], np.zeros(()))
    columns = [x.ravel() for x in shapes]
    which: Any = group_numbers(columns, shapes[0].size)
    weights = np.ones((len(which), 1))
    nodes, offsets = [x[examples(which)] for x in columns], np.zeros(1, dtype=int)
    if len(columns) == 2 and which.max() >= 8 and np.isfinite(columns[0]).all():
        below, t = np.divmod(columns[0] / _SPACING, 1)
        offsets = np.arange(-1, 3)
        lattice = np.unique(below[:, None] + offsets)
        which, nodes = np.searchsorted(lattice, below), [lattice * _SPACING, 0 * lattice]
        inner, outer = t * (t - 1) / 6, (t + 1) * (t - 2) / 2
        weights = np.column_stack([inner * (2 - t), outer * (t - 1), -outer * t, inner * (t + 1)])
    tables = PartDistribution(dist.family, tuple(nodes)).table()
    # Sorted by shape, the ages that need any one solution lie together.
    owner = np.broadcast_to(np.arange(len(which)).reshape(shapes[0].shape), u.shape).ravel()
    order = np.argsort(which.astype(np.int32)[owner], kind="stable")
    owner, flat, later = owner[order], u.ravel()[order], np.zeros(u.size)
    own, numbers = which[owner], np.arange(len(tables))
    starts = np.searchsorted(own, numbers - offsets[-1], "left")
    stops = np.searchsorted(own, numbers - offsets[0], "right")
    for node, part in enumerate(map(slice, starts, stops)):
        weight = weights[owner[part], node - own[part] - offsets[0]]
        later[order[part]] += weight * later_renewals(tables[node], flat[part])
    counts = np.logaddexp(ops.log_failed(log_cumhaz), np.log(np.maximum(later.reshape(u.shape), 0)))
    log_mean = dist.family.log_mean(*dist.shapes)
    return counts if log_mean is None else np.where(u > _LONG_RUN, u - log_mean, counts)
