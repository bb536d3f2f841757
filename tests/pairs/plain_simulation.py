"""Units and systems simulated with NumPy and SciPy alone. It imports nothing of bayesrel."""

from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy import stats

SCIPY = {
    "weibull": stats.weibull_min,
    "lognormal": stats.lognorm,
    "gamma": stats.gamma,
    "loglogistic": stats.fisk,
    "lomax": stats.lomax,
}
BOLTZMANN = 8.617333262e-5


def acceleration(link, slope, value, use):
    """How many times faster life is used up at this stress than in use."""
    if link == "inverse-power":
        return (value / use) ** slope
    if link == "log-linear":
        return np.exp(slope * (value - use))
    kelvin, kelvin_in_use = value + 273.15, use + 273.15
    factor = np.exp(slope / BOLTZMANN * (1 / kelvin_in_use - 1 / kelvin))
    return factor * kelvin / kelvin_in_use if link == "eyring-c" else factor


@dataclass
class Part:
    """One component. A parameter is a number, or an array whose last axis is the draw.

    `steps` are triples of a start, an end and the rate at which life is used up between them.
    Nothing is used up outside them, and they begin again after each `period`.
    """

    family: str
    parameters: dict
    steps: list
    period: float | None = None

    def _scipy(self, mode=...):
        scale = np.asarray(self.parameters["scale"])[mode]
        if self.family == "exponential":
            return stats.expon(scale=scale)
        shape = np.asarray(self.parameters["shape"])[mode]
        return SCIPY[self.family.split("-")[-1]](shape, scale=scale)

    def _lives_in_use(self, rng, size):
        kind = self.family.split("-")[0]
        if kind in ("mixture", "competing"):
            first, second = (self._scipy(mode).rvs(size, rng) for mode in (0, 1))
            if kind == "competing":
                return np.minimum(first, second)
            return np.where(rng.random(size) < self.parameters["weight"][0], first, second)
        lives = self._scipy().rvs(size, rng) + self.parameters.get("threshold", 0)
        return np.where(rng.random(size) < self.parameters.get("share", 1), lives, np.inf)

    def used(self, age):
        """The life used up by an age."""
        if self.period and np.any(age > self.period):
            cycles, rest = divmod(age, self.period)
            return cycles * self.used(self.period) + self.used(rest)
        return sum(rate * np.clip(age - start, 0, end - start) for start, end, rate in self.steps)

    @np.errstate(invalid="ignore")
    def age(self, used):
        """The age at which so much life is used up."""
        cycles, left = divmod(used, self.used(self.period)) if self.period else (0, used)
        age = np.inf
        for start, end, rate in self.steps:
            here = (left >= 0) & (left < rate * (end - start))
            age, left = np.where(here, start + left / rate, age), left - rate * (end - start)
        return np.where(np.isinf(used), np.inf, age + cycles * (self.period or 0))

    def lives(self, rng, size):
        return self.age(self._lives_in_use(rng, size))

    def events(self, rng, renewed, since, until, part_age=0.0):
        """Round by round, the ages at one socket's events after `since`; NaN past `until`.

        `since` has the shape of a round. If `renewed`, each event puts in a new part, and the
        first has already used up `part_age`. Otherwise the part stays as old as its system.
        """
        now, last, distribution = self.used(since), self.used(until), self._scipy()
        worn = part_age if renewed else now
        while (now <= last).any():
            failing_at = distribution.isf(distribution.sf(worn) * rng.random(now.shape))
            now = now + failing_at - worn
            worn = 0.0 if renewed else np.minimum(failing_at, last)
            yield np.where(now <= last, self.age(now), np.nan)

    def count(self, *arguments):
        """The number of `events`."""
        return sum(np.isfinite(ages) for ages in self.events(*arguments))

    def part_ages(self, rng, times, end):
        """For each draw, the life used by the parts in two sockets, given their log.

        Every way to share the replacements out is weighed by its likelihood.
        """
        ways = np.array(list(product([False, True], repeat=len(times))))
        distribution, installed, log_weights = self._scipy(), np.zeros((2, len(ways), 1)), 0.0
        for time, second in zip(times, ways.T[..., None], strict=True):
            replaced = np.array([~second, second])
            life = self.used(time) - self.used((installed * replaced).sum(axis=0))
            log_weights = log_weights + distribution.logpdf(life)
            installed = np.where(replaced, time, installed)
        ages = self.used(end) - self.used(installed)
        log_weights = log_weights + distribution.logsf(ages).sum(axis=0)
        chosen = (log_weights + rng.gumbel(size=log_weights.shape)).argmax(axis=0)
        return np.broadcast_to(ages, (2, *log_weights.shape))[:, chosen, np.arange(len(chosen))]
