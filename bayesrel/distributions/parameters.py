"""The declarations of parameters, their link functions, and sets of their values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayesrel.arrays import Array
from bayesrel.distributions import ops


@dataclass(frozen=True, eq=False)
class Link:
    """A link function: an increasing map from a parameter's range to the whole real line."""

    forward: Callable[[Array], Array]
    inverse: Callable[[Array], Array]
    low: float
    high: float


IDENTITY = Link(lambda x: x, lambda y: y, -np.inf, np.inf)
LOG = Link(ops.log, ops.exp, 0.0, np.inf)
LOGIT = Link(lambda x: ops.log(x) - ops.log1p(-x), ops.expit, 0.0, 1.0)
#: Shares that add up to 1 along the last dim, in logs. One that can't occur is 0.
SIMPLEX = Link(lambda x: ops.log(x + 1e-300), lambda y: ops.exp(y) * (y > -690), 0.0, 1.0)
#: A reliability, from minus the log of its cumulative hazard.
SURVIVAL = Link(lambda x: -ops.log(-ops.log(x)), lambda y: ops.exp(-ops.exp(-y)), 0.0, 1.0)

#: A PyMC distribution's name, and its arguments.
Default = tuple[str, Mapping[str, Any]]


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter's name, its range, and its default prior.

    Attributes
    ----------
    prior
        None where the default is scaled to the data, and so is chosen by the model.
    heavy_prior
        For a shape that can make a distribution narrow without limit: a default prior with a
        heavier tail on that side, which is used where the data themselves bound the shape.
    blank
        Its value for a component or mode that lacks it.
    is_age
        Whether it is a time, which stress stretches.
    is_threshold
        Whether it is an age before which no unit fails, so that the first failure bounds it.
    is_share
        Whether it is the proportion of the units that can ever fail.
    role, of
        Under partial pooling, "centre" or "spread" for a hyperparameter, with the name of the
        parameter that it describes; and "pooled" for that parameter itself.
    """

    name: str
    link: Link = LOG
    prior: Default | None = None
    heavy_prior: Default | None = None
    dims: tuple[str, ...] = ()
    blank: float = 1.0
    is_age: bool = False
    is_threshold: bool = False
    is_share: bool = False
    role: Literal["plain", "pooled", "centre", "spread"] = "plain"
    of: str | None = None

    @property
    def base(self) -> str:
        """Its own name, or for a hyperparameter the name of the parameter that it describes."""
        return self.of or self.name

    @property
    def requirement(self) -> str:
        """The values at which the likelihood exists, in words."""
        if self.is_share or self.is_threshold:
            return "above 0 and at most 1" if self.is_share else "0 or more"
        return {SIMPLEX: "shares that add up to 1", IDENTITY: "finite"}.get(self.link, "positive")

    @property
    def hyperparameters(self) -> tuple[str, str]:
        """The names of the centre and the spread of its groups, under partial pooling."""
        return f"{self.base}_centre", f"{self.base}_spread"


SCALE = Parameter("scale", is_age=True)
THRESHOLD = Parameter("threshold", blank=0.0, is_age=True, is_threshold=True)
SHARE = Parameter("share", LOGIT, ("Beta", {"alpha": 0.5, "beta": 1}), is_share=True)


class Parameters(dict[str, Array]):
    """Values by name, each with its dims and on its link's scale, where nothing overflows.

    Where several sets of values are held, such as draws, they run along one more axis at the end.
    """

    @property
    def size(self) -> int:
        """How many sets of values there are, along that axis."""
        return int(self["scale"].shape[-1])

    def take(self, index: Any) -> "Parameters":
        """One set of values, or some sets, out of several. With None, it adds the axis of sets."""
        return Parameters({name: np.asarray(values)[..., index] for name, values in self.items()})

    def thinned(self, most: int) -> "Parameters":
        """At most this many of the sets, evenly spaced."""
        return self.take(np.linspace(0, self.size - 1, min(self.size, most)).round().astype(int))

    def but(self, **values: Array) -> "Parameters":
        """A copy in which these parameters have other values."""
        return Parameters({**self, **values})
