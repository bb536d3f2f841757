"""Stresses in the wrong unit or the wrong place warn, and ordinary ones don't."""

import warnings

import numpy as np
import pytest

import bayesrel as br

DOUBTS = ("harsher than", "in kelvin", "like a fraction", "schedule ends")


def doubts(fit):
    return [words for words in DOUBTS if any(words in warning for warning in fit.warnings)]


@pytest.fixture
def fitted(life, quietly):
    def fit(name, link, levels, use, lives=(900, 200)):
        hours = np.repeat(lives, 10) * np.random.default_rng(0).weibull(2, 20)
        data = life(hours=hours, **{name: np.repeat(levels, 10)})
        return quietly(br.models.accelerated(data, {name: link}, {name: use}), "mle")

    return fit


@pytest.mark.parametrize(
    ("name", "link", "levels", "use", "expected"),
    [
        ("celsius", br.Arrhenius("C"), [85, 125], 150, ["harsher than"]),
        ("celsius", br.Arrhenius("C"), [85, 125], 313, ["harsher than"]),
        ("volts", br.InversePower(), [20, 30], 48, ["harsher than"]),
        ("rh", br.LogLinear(), [0.6, 0.85], 50, ["like a fraction"]),
        ("temp", br.Arrhenius("K"), [85, 125], 40, ["in kelvin"]),
        ("temp", br.Eyring("K"), [358, 398], 40, ["in kelvin"]),
        ("humidity", br.InversePower(), [60, 85], 0.5, ["like a fraction"]),
        ("RH (%)", br.LogLinear(), [0.6, 85], 50, ["like a fraction"]),
        ("damp", br.LogLinear(), [60, 85], 0.5, ["like a fraction"]),
        ("celsius", br.Arrhenius("C"), [85, 125], 125, []),
        ("celsius", br.Arrhenius("C"), [-190, -150], -196, []),
        ("celsius", br.Arrhenius("C"), [60, 85], 0.5, []),
        ("temp", br.Arrhenius("K"), [358, 398], 313, []),
        ("humidity", br.InversePower(), [0.6, 0.85], 0.5, []),
        ("humidity", br.InversePower(), [60, 85], 20, []),
        ("dose", br.InversePower(), [0.5, 60], 0.1, []),
        ("volts", br.InversePower(), [2, 3], 0.9, []),
    ],
)
def test_only_a_doubtful_stress_warns(fitted, name, link, levels, use, expected):
    assert doubts(fitted(name, link, levels, use)) == expected


def test_a_high_value_that_lengthens_life_isnt_harsh(fitted):
    assert doubts(fitted("thickness", br.InversePower(), [1, 2], 3, lives=(200, 900))) == []


def test_a_question_in_the_wrong_unit_warns(fitted):
    fit = fitted("humidity", br.InversePower(), [60, 85], 40)
    with pytest.warns(br.BayesrelWarning, match="write 50"):
        fit.at(humidity=0.5)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        fit.at(humidity=[10, 50, 95])


@pytest.mark.parametrize(("end", "expected"), [(800, ["schedule ends"]), (905, [])])
def test_a_unit_that_outlives_its_schedule_warns(life, quietly, end, expected):
    steps = {"start": [0, 500], "end": [500, end], "celsius": [85, 125]}
    data = life(hours=[310, 480, 560, 640, 700, 770, 820, 850, 905])
    heat = {"celsius": br.Arrhenius("C")}, {"celsius": 40}
    model = br.models.accelerated(data, *heat, "exponential", schedule=steps)
    assert doubts(quietly(model, "mle")) == expected
