"""Fits that the tests of plots and reports share. Only one of them compiles anything."""

from html.parser import HTMLParser

import matplotlib
import pytest
from matplotlib.figure import Figure

import bayesrel as br
from bayesrel.fitting import run

matplotlib.use("Agg")

AWKWARD = {"bearing": "<b>$5 & $6", "impeller": "_spare", "seal": "轴承 $\\frac$"}


@pytest.fixture
def ax():
    return Figure(layout="constrained").subplots()


@pytest.fixture(scope="session")
def fits():
    """By name, each made when it is first asked for."""
    pumps, capacitors = br.example("pumps"), br.example("capacitors")
    stress = {"stress": {"celsius": br.Arrhenius("C")}, "use": {"celsius": 40}}
    frame = pumps.to_frame().rename(columns={"time": "<i>$t$"})
    frame["candidates"] = [
        "|".join(AWKWARD[name] for name in cell.split("|") if name) for cell in frame["candidates"]
    ]
    survivors = br.simulate.lifetime(20, shape=2, scale=1e6, censor_time=100, seed=1)
    awkward = br.read_life_data(frame, time="<i>$t$")
    recipes = {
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

    return Fits()


class Page(HTMLParser):
    """A report's tags, its text, and the rows of each section's tables."""

    def __init__(self, path):
        super().__init__()
        self.path, self.tags, self.sections, self.rows, self.plotted = path, [], {}, {}, []
        self._section, self._open = "", []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))
        if tag == "section":
            self._section = dict(attrs)["id"]
        if tag == "tr":
            self.rows.setdefault(self._section, []).append([])
        if tag in ("td", "th"):
            self.rows[self._section][-1].append("")
        self._open.append(tag)

    def handle_endtag(self, tag):
        while self._open.pop() != tag:
            pass

    def handle_data(self, data):
        if "style" not in self._open:
            self.sections[self._section] = self.sections.get(self._section, "") + data
        if "text" in self._open:
            self.plotted.append(data)
        if {"td", "th"} & set(self._open):
            self.rows[self._section][-1][-1] += data


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Write a fit's report, and read it back."""
    return lambda fit, **options: Page(
        fit.report(tmp_path_factory.mktemp("report") / "report.html", **options)
    )


@pytest.fixture(scope="session")
def pages(fits, write):
    """The default report of each of `fits`."""

    class Pages(dict):
        def __missing__(self, name):
            return self.setdefault(name, write(fits[name]))

    return Pages()
