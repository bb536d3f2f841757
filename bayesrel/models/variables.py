"""The PyMC variable that some slots' priors are stated on."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pytensor.tensor.random.op import RandomVariable
from scipy.special import gammaln

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.priors.assignment import CUMHAZ, Slot
from bayesrel.priors.prior import Prior, exceeds_range, pymc_distribution, scipy_distribution

# Prior draws are made by NumPy, so PyTensor's notice that Numba didn't compile them asks nothing
# of the user.
warnings.filterwarnings(
    "ignore", message=r"Numba will use object mode to run (Observed\(|default_)"
)


class DefaultRV(RandomVariable):
    """A variable x, or its exponential, with log density c + a·x - b·exp(s·x) - p·(x - m)² / 2.

    That holds the normal law, and the logs of the gamma and its inverse. The data choose among
    them, and as one kind of variable they need one compiled graph, whichever is chosen.
    """

    __props__ = (*RandomVariable.__props__, "positive")
    name, signature, dtype = "default", "(),(),(),(),(),()->()", "float64"
    _print_name = ("Default", r"\operatorname{Default}")

    def __init__(self, positive: bool, **props: Any) -> None:
        self.positive = positive
        super().__init__(**props)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> Any:
        _, a, b, s, p, m, size = arguments
        with np.errstate(all="ignore"):
            log_gamma = s * np.log(rng.gamma(np.where(p > 0, 1, a * s), size=size) / b)
            x = np.where(p > 0, rng.normal(m, np.where(p > 0, p, 1) ** -0.5, size), log_gamma)
        return np.exp(x) if self.positive else x


@_logprob.register(DefaultRV)
def _log_density(op: DefaultRV, values: Sequence[Array], *inputs: Array, **kwargs: Any) -> Array:
    (c, a, b, s, p, m), x = inputs[2:], pt.log(values[0]) if op.positive else values[0]
    return c + (a - 1 if op.positive else a) * x - b * pt.exp(s * x) - p / 2 * (x - m) ** 2


@_support_point.register(DefaultRV)
def _centre(op: DefaultRV, rv: Array, rng: Array, size: Array, *inputs: Array) -> Array:
    return pt.exp(inputs[-1]) if op.positive else inputs[-1]


def _coefficients(slot: Slot) -> tuple[float, ...]:
    x = slot.prior.arguments
    if "sigma" in x:
        return -np.log(x["sigma"] * np.sqrt(2 * np.pi)), 0, 0, 0, x["sigma"] ** -2, x["mu"]
    a, b, s = x["alpha"], x["beta"], 1 if slot.prior.name == "Gamma" else -1
    return (
        a * np.log(b) - gammaln(a),
        s * a,
        b,
        s,
        0,
        0 if slot.variable == CUMHAZ else s * np.log(a / b),
    )


def kind_of(slot: Slot) -> Any:
    """Slots of one kind can be one vector variable."""
    prior = slot.prior
    if slot.members or (isinstance(prior, Prior) and tuple in map(type, prior.arguments.values())):
        return slot
    if not isinstance(prior, Prior):
        return slot.fixed
    if slot.default and scipy_distribution(prior):
        return DefaultRV
    return prior.name, frozenset(prior.arguments), exceeds_range(prior, slot.link)


def variable(name: str, slots: list[Slot], sizes: tuple[int, ...], dims: tuple[str, ...]) -> Array:
    """The random variable, or the fixed values. For `CUMHAZ` it is the log."""
    first, link = slots[0].prior, slots[0].link
    if slots[0].fixed:
        return pt.constant(np.reshape([slot.prior for slot in slots], sizes))
    if kind_of(slots[0]) is DefaultRV:
        positive = link.low == 0 and slots[0].variable != CUMHAZ
        inputs = [np.reshape(x, sizes) for x in np.array([*map(_coefficients, slots)], float).T]
        rv = DefaultRV(positive).make_node(pytensor.shared(np.random.default_rng()), None, *inputs)
        transform = pm.distributions.transforms.log if positive else None
        model = pm.modelcontext(None)
        return model.register_rv(
            rv.outputs[1], name, dims=dims or None, default_transform=transform
        )
    arguments = {
        key: np.array(value)
        if isinstance(value, tuple)
        else np.reshape([slot.prior.arguments[key] for slot in slots], sizes)
        for key, value in first.arguments.items()
    }
    kind, layout = getattr(pm, first.name), {"shape": sizes, "dims": dims or None}
    if not exceeds_range(first, link):
        return kind(name, **arguments, **layout)
    if first.name in ("Flat", "HalfFlat"):
        return (
            pm.HalfFlat(name, **layout) if link.high > 1 else pm.Uniform(name, 0.0, 1.0, **layout)
        )
    ends = {"lower": np.maximum(arguments.get("lower", 0.0), 0.0)}
    ends |= {"upper": np.minimum(arguments.get("upper", 1.0), 1.0)} if link.high == 1 else {}
    if first.name in ("Uniform", "TruncatedNormal"):
        # These have an upper end too, which the sampler's transform must keep.
        return kind(name, **(arguments | ends), **layout)
    uncut = kind.dist(**arguments)
    try:
        pm.logcdf(uncut, 0.0)
    except NotImplementedError:
        raise ModelError(
            f"The {first.name} prior for {name} reaches below 0{' or above 1' * (link.high == 1)}, "
            "and PyMC can't cut it there. Give one for values in range, as br.Prior.between does."
        ) from None
    return pm.Truncated(name, uncut, lower=0, upper=1 if link.high == 1 else None, **layout)


def below(name: str, slot: Slot, log_limit: Array) -> Array:
    """A threshold under the user's own prior, which is kept below a limit that may move."""
    arguments, limit = slot.prior.arguments, pt.exp(log_limit)
    low = np.array(max(arguments.get("lower", 0.0), 0.0))
    width = (
        pt.minimum(limit, np.array(arguments["upper"])) if "upper" in arguments else limit
    ) - low
    value = low + pm.Uniform(name, 0.0, 1.0) * width
    pm.Potential(f"{name}_prior", pm.logp(pymc_distribution(slot.prior), value) + pt.log(width))
    return value
