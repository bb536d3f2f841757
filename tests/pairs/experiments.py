"""What each level of a case means: the true parameters, the simulated data, and the calls."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

import bayesrel as br

from .cases import LOGS, MODES, PLAIN
from .plain_simulation import Part, acceleration

TRUTH = {
    "weibull": {"shape": 2.5, "scale": 300},
    "exponential": {"scale": 300},
    "lognormal": {"shape": 0.6, "scale": 250},
    "gamma": {"shape": 3, "scale": 100},
    "loglogistic": {"shape": 4, "scale": 250},
    "lomax": {"shape": 3, "scale": 300},
    "defective-weibull": {"shape": 3, "scale": 150, "share": 0.7},
    "threshold-weibull": {"shape": 2.5, "scale": 200, "threshold": 100},
    "mixture-weibull-weibull": {"shape": [4, 5], "scale": [80, 350], "weight": [0.3, 0.7]},
    "competing-weibull-weibull": {"shape": [0.7, 5], "scale": [900, 350]},
}
LINKS = {
    "no stress": {},
    "heat": {"celsius": "arrhenius-c"},
    "voltage": {"volts": "inverse-power"},
    "heat and load": {"celsius": "eyring-c", "load": "log-linear"},
}
SLOPES = {"celsius": 0.2, "volts": 1.0, "load": 0.2}
USE = {"celsius": 40, "volts": 10, "load": 0}
TESTED = {"celsius": [50, 90, 50], "volts": [12, 25, 18], "load": [1, 1, 3]}
VIEWED = {"celsius": [75, 45], "volts": [20, 11], "load": [2, 0.5]}
GROUPS = {"no groups": "", "own scales": "xy", "own shapes": "xy", "pooled": "wxyz"}
END, SOCKETS, UNITS, SYSTEMS = 400.0, 2, 900, 120


class Experiment:
    """A case's simulated data, and the way to simulate more from any parameters."""

    def __init__(self, case, rng):
        self.case, self.rng, self.links = case, rng, LINKS[case.stress]
        self.is_log = case.data in LOGS
        # No log is of a composite distribution, so the attempt to fit one is made on a Weibull's.
        self.family = "weibull" if self.is_log and case.family not in PLAIN else case.family
        self.components = ["a", "b"] if case.data == "masked" else [None]
        self.cells = list(product(GROUPS[case.groups] or [None], range(3 if self.links else 1)))
        self.truth = self._truth()
        table = self._log if self.is_log else self._life_data
        self.table = pd.concat(
            [self._labelled(table(*cell), *cell) for cell in self.cells], ignore_index=True
        )

    def _truth(self):
        def along(dim, labels, values):
            return xr.DataArray(np.array(values[: len(labels)], float), {dim: list(labels)})

        truth = {
            name: along("mode", [0, 1], x) if self.family in MODES else xr.DataArray(float(x))
            for name, x in TRUTH[self.family].items()
        }
        if self.links:
            truth["slope"] = along("stress", self.links, [SLOPES[name] for name in self.links])
        if self.case.data == "masked":
            for name in {"scale", "slope"} & set(truth):
                truth[name] = truth[name] * along("component", "ab", [1, 1.3])
        if groups := GROUPS[self.case.groups]:
            truth["scale"] = truth["scale"] * along("group", groups, [1.2, 0.8, 1, 0.9])
        if self.case.groups == "own shapes" and "shape" in truth:
            truth["shape"] = truth["shape"] * along("group", groups, [1, 1.2])
        return truth

    def parts(self, parameters, group, steps, period=None):
        """The components in a group, under `steps`: triples of a start, an end and the stresses."""
        found = []
        for component in self.components:
            place = {"component": component, "group": group}
            own = {
                name: x.sel({dim: place[dim] for dim in place if dim in x.dims}).values
                for name, x in parameters.items()
            }
            slopes, rated = own.pop("slope", []), []
            for start, end, stress in steps:
                rate = 1.0
                for (name, link), slope in zip(self.links.items(), slopes, strict=True):
                    rate = rate * acceleration(link, slope, stress[name], USE[name])
                rated.append((start, end, rate))
            found.append(Part(self.family, own, rated, period))
        return found

    def _stress(self, table, level):
        return {name: table[name][level] for name in self.links}

    def tested(self, level):
        """The steps that the units at a level go through."""
        first, second = (self._stress(TESTED, i % 3) for i in (level, level + 1))
        if self.case.schedule == "no schedule":
            return [(0, np.inf, first)]
        return [(0, 90, first), (90 if self.case.schedule == "steps" else 150, np.inf, second)]

    def _labelled(self, table, group, level):
        if self.case.schedule == "no schedule":
            return table.assign(site=group, level=level, **self._stress(TESTED, level))
        return table.assign(site=group, level=level, schedule=f"plan {level}")

    def _life_data(self, group, level):
        rng, kind, n = self.rng, self.case.data, UNITS // len(self.cells)
        parts = self.parts(self.truth, group, self.tested(level))
        lives = np.array([part.lives(rng, n) for part in parts])
        life, end = lives.min(axis=0), rng.choice([END / 4, END], n, p=[0.2, 0.8])
        if kind == "withdrawals":  # at an early failure, which is then the last row
            when = np.sort(life)[n // 10]
            gone = (life > when) & (np.arange(n) % 4 == 0)
        failed = life < end
        table = pd.DataFrame({"lower": np.minimum(life, end), "upper": life}).where(
            lambda x: x <= end[:, None]
        )
        if kind == "inspections":
            before = np.floor(life[failed] / 20) * 20
            table.loc[failed, "lower"], table.loc[failed, "upper"] = before, before + 20
        elif kind == "late entry":
            table = table.assign(entry=rng.choice([0, 30, 60], n)).query("lower > entry")
        elif kind == "cutoffs":
            cutoff = np.where(np.arange(n) % 2, end, np.nan)
            table = table.assign(cutoff=cutoff)[failed | np.isnan(cutoff)]
        elif kind == "withdrawals":
            table = table.assign(removed=(life == when) * gone.sum())[~gone]
        elif kind == "masked":
            cause = np.where(rng.random(n) < 0.3, "a|b", np.array(["a", "b"])[lives.argmin(axis=0)])
            table = table.assign(cause=np.where(failed, cause, ""))
        return table

    def _log(self, group, level):
        renewed, n = self.case.data == "renewals", SYSTEMS // len(self.cells)
        (part,) = self.parts(self.truth, group, self.tested(level))
        new = np.zeros((SOCKETS if renewed else 1, n))
        end = float(part.age(np.array(END if renewed else 1.5 * END)))
        ages = np.vstack(list(part.events(self.rng, renewed, new, end))).T
        rows = [
            (f"{group} {level} {i}", time, "End" if time == end else "Replacement")
            for i, own in enumerate(ages)
            for time in [*np.sort(own[np.isfinite(own)]), end]
        ]
        return pd.DataFrame(rows, columns=["system", "time", "event"])

    def _schedule(self, steps):
        table = pd.DataFrame([{"start": a, "end": b, **stress} for a, b, stress in steps])
        return table.replace(np.inf, np.nan)

    def model(self):
        case, options = self.case, {"family": self.case.family}
        if case.groups != "no groups":
            options |= {"by": "site", "pooling": "partial" if case.groups == "pooled" else "none"}
            options["vary"] = ("shape", "scale") if case.groups == "own shapes" else "scale"
        if self.links:
            options |= {"stress": self.links, "use": {name: USE[name] for name in self.links}}
        if case.schedule != "no schedule":
            plans = (self._schedule(self.tested(i)).assign(schedule=f"plan {i}") for i in range(3))
            options |= {
                "stress": self.links,
                "use": options.get("use"),
                "schedule": pd.concat(plans),
            }
        table = self.table.drop(columns="level").dropna(axis=1, how="all")
        if case.data == "renewals":
            return br.models.superposed_renewal(br.read_fleet_data(table), SOCKETS, **options)
        if case.data == "repairs":
            return br.models.minimal_repair(br.read_fleet_data(table), **options)
        data = br.read_life_data(table)
        if case.data == "masked":
            return br.models.masked_series(data, **options)
        return (br.models.accelerated if "stress" in options else br.models.lifetime)(
            data, **options
        )

    def viewed(self, fit, folder):
        """The fit in the case's view; the steps of each of its points; and their period."""
        view, (hot, mild) = self.case.view, (self._stress(VIEWED, i) for i in (0, 1))
        if view == "saved" and not self.links:
            fit.save(folder / "fit.nc")
            return br.load(folder / "fit.nc"), [[(0, np.inf, {})]], None
        if view in ("as fitted", "new group"):
            return fit if view == "as fitted" else fit.new_group(), [[(0, np.inf, USE)]], None
        if view == "at one stress":
            return fit.at(**hot or {"celsius": 75}), [[(0, np.inf, hot)]], None
        if view == "at several":
            both = {name: VIEWED[name] for name in self.links or ["celsius"]}
            return fit.at(**both), [[(0, np.inf, hot)], [(0, np.inf, mild)]], None
        if view == "mission":
            steps = [(0, 70, mild), (70, 120, hot), (140, np.inf, mild)]
            return fit.under(self._schedule(steps)), [steps], None
        steps = [(0, 20, hot), (20, 35, mild)]
        cycled = fit.under(self._schedule(steps), repeat=50)
        if view == "saved":
            cycled.save(folder / "fit.nc")
            cycled = br.load(folder / "fit.nc")
        return cycled, [steps], 50
