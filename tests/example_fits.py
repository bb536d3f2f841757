"""Fits that the tests of plots and reports share. Few of them compile anything."""

from functools import cache

import bayesrel as br
from bayesrel.fitting import run

STEPS = {"start": [0, 300, 600], "celsius": [80, 100, 120]}
AWKWARD = {"bearing": "<b>$5 & $6", "impeller": "_spare", "seal": "轴承 $\\frac$"}


@cache
def example_fits():
    """By name, each made when it is first asked for."""
    pumps, capacitors = br.example("pumps"), br.example("capacitors")
    stress = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 40}}
    frame = pumps.to_frame().rename(columns={"time": "<i>$t$"})
    frame["candidates"] = [
        "|".join(AWKWARD[name] for name in cell.split("|") if name) for cell in frame["candidates"]
    ]
    survivors = br.simulate.lifetime(20, shape=2, scale=1e6, censor_time=100, seed=1)
    awkward = br.read_life_data(frame, time="<i>$t$")
    rare = br.simulate.lifetime(
        4000, family="defective-weibull", shape=0.6, scale=30, share=0.01, censor_time=1400, seed=1
    )
    lives = {"A": {"scale": 300}, "B": {}, "C": {}, "D": {}, "E": {}}
    sites = br.simulate.lifetime(40, shape=2, scale=1000, groups=lives, by="site", seed=1)
    two = br.simulate.masked_series(
        80, shape=2, scale={"a": 100, "b": 130}, masked=0.4, groups=2, seed=1
    )
    steps = br.simulate.accelerated(
        None, 200, shape=2, scale=2e4, slope=0.6, schedule=STEPS, seed=1, **stress
    )
    biased = br.simulate.masked_series(
        600, shape=2, scale={"a": 100, "b": 100}, masked={"a": 0.7, "b": 0.1}, confirmed=0.2, seed=1
    )
    mixed = br.simulate.lifetime(
        300,
        family="mixture-weibull-weibull",
        shape=[2, 6],
        scale=[20, 300],
        weight=[0.3, 0.7],
        seed=1,
    )
    late = br.simulate.lifetime(
        200, family="threshold-weibull", shape=3, scale=80, threshold=100, seed=1
    )
    repairs = br.simulate.fleet(8, entry=10, end=50, shape=1.5, scale=10, seed=1)
    begun = br.simulate.fleet(12, sockets=2, entry=6, end=12, shape=3, scale=5, seed=1)
    recipes = {
        "repairs": lambda: run(br.models.minimal_repair(repairs), seed=1, draws=300),
        "late log": lambda: run(br.models.superposed_renewal(begun, 2), "mle"),
        "beyond": lambda: run(br.models.lifetime(rare), "mle"),
        "defective": lambda: run(br.models.lifetime(rare, "defective-weibull"), "mle"),
        "threshold": lambda: run(br.models.lifetime(late, "threshold-weibull"), "mle"),
        "mixture": lambda: run(br.models.lifetime(mixed, "mixture-weibull-weibull"), "mle"),
        "unpooled": lambda: run(br.models.lifetime(sites, by="site", pooling="none"), "mle"),
        "pooled": lambda: run(br.models.lifetime(sites, by="site"), seed=1, draws=300),
        "new group": lambda: made["pooled"].new_group(),
        "series in groups": lambda: run(br.models.masked_series(two, by="group"), "mle"),
        "steps": lambda: run(br.models.accelerated(steps, schedule=STEPS, **stress), "mle"),
        "mission": lambda: made["steps"].under({"start": [0, 8], "celsius": [70, 30]}, repeat=24),
        "by cause": lambda: run(br.models.masked_series(biased, masking="by_cause"), "mle"),
        "nuts": lambda: run(br.models.masked_series(pumps), seed=1, draws=300),
        "mle": lambda: run(br.models.masked_series(pumps), "mle"),
        "lindley": lambda: run(br.models.masked_series(pumps), "lindley"),
        "bootstrap": lambda: run(br.models.masked_series(pumps), "bootstrap", 1, 40),
        "exact": lambda: run(br.models.masked_series(awkward, "exponential"), "exact", 1, 200),
        "lifetime": lambda: run(br.models.lifetime(pumps), "mle"),
        "no failures": lambda: run(br.models.lifetime(survivors, "exponential"), "exact", 1, 200),
        "accelerated": lambda: run(br.models.accelerated(capacitors, **stress), "mle"),
        "fleet": lambda: run(br.models.superposed_renewal(br.example("engines"), 12), "mle"),
    }

    class Fits(dict):
        def __missing__(self, name):
            return self.setdefault(name, recipes[name]())

    made = Fits()
    return made
