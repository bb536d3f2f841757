import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesrel as br

LINK = {
    "stress": {"load": br.LogLinear(), "volts": br.InversePower()},
    "use": {"load": 0, "volts": 1},
}
STEPS = pd.DataFrame(
    {
        "schedule": ["x"] * 3 + ["y"],
        "start": [0, 2, 3.5, 0],
        "load": [1, 2, 0.5, 1],
        "volts": [1, 1, 3, 2],
    }
)
SLOPE = np.array([0.6, 0.9])
pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")


def exposure(steps, slope=SLOPE, repeat=None):
    """The life used by an age, and the rate at which it goes there."""
    starts = steps["start"].to_numpy(float)
    rates = np.exp(
        slope[0] * steps["load"].to_numpy() + slope[1] * np.log(steps["volts"].to_numpy())
    )
    widths = np.diff(starts, append=repeat or np.inf)

    def used(t):
        cycles, t = divmod(t, repeat) if repeat else (0, t)
        return rates @ np.clip(t - starts, 0, widths) + (cycles and cycles * rates @ widths)

    return used, lambda t: rates[max(np.searchsorted(starts, t % repeat if repeat else t) - 1, 0)]


def test_every_kind_of_row_matches_integration():
    rows = pd.DataFrame(
        [
            (2.0, 2.0, "a", 0, "x"),
            (3.0, 3.0, "a|b", 1, "x"),
            (1.0, 4.0, "b", 0, "x"),
            (0.0, 2.5, "a|b", 0, "x"),
            (0.0, 3.6, "a", 0, "x"),
            (5.0, np.nan, "", 2.5, "x"),
            (1.2, 1.2, "b", 0, "y"),
            (0.0, np.nan, "", 0, "y"),
        ],
        columns=["lower", "upper", "cause", "entry", "schedule"],
    )
    distributions, slopes = (
        [stats.weibull_min(1.8, scale=12), stats.lognorm(0.8, scale=9)],
        [SLOPE, SLOPE / 3],
    )
    wanted = 0.0
    for row in rows.itertuples():
        clocks = [exposure(STEPS[STEPS["schedule"] == row.schedule], slope) for slope in slopes]

        def alive(t, clocks=clocks):
            return np.prod(
                [dist.sf(used(t)) for dist, (used, _) in zip(distributions, clocks, strict=True)]
            )

        def density(t, clocks=clocks, row=row, alive=alive):
            parts = zip("ab", distributions, clocks, strict=True)
            own = (
                dist.pdf(used(t)) / dist.sf(used(t)) * rate(t)
                for n, dist, (used, rate) in parts
                if n in row.cause
            )
            return alive(t) * sum(own)

        if row.upper > row.lower:
            chance = quad(density, row.lower, row.upper, points=[2, 3.5])[0]
        else:
            chance = density(row.lower) if row.cause else alive(row.lower)
        wanted += np.log(chance / alive(row.entry))
    model = br.models.masked_series(
        br.read_life_data(rows), {"a": "weibull", "b": "lognormal"}, schedule=STEPS, **LINK
    )
    assert br.log_likelihood(model, [1.8, 0.8], [12, 9], slopes) == pytest.approx(wanted, abs=1e-6)


def test_one_step_is_the_constant_stress(life):
    columns = {"time": [1.0, 2, 3], "event": [1, 1, 0]}
    one = pd.DataFrame({"start": [0], "load": [1.5], "volts": [2]})
    stepped = br.models.accelerated(life(**columns), schedule=one, **LINK)
    constant = br.models.accelerated(life(**columns, load=[1.5] * 3, volts=[2] * 3), **LINK)
    assert br.log_likelihood(stepped, 2, 9, SLOPE) == br.log_likelihood(constant, 2, 9, SLOPE)


@pytest.fixture(scope="module")
def two_steps(life):
    """Three failures in 45 hours on test, the last at the first step's end; then four in 11."""
    data = life(time=[2.0, 3, 5, 5.5, 6, 6.5, 7, 7], event=[1] * 7 + [0], count=[1] * 7 + [3])
    steps = pd.DataFrame({"start": [0, 5], "load": [1, 2]})
    return br.models.accelerated(
        data, {"load": br.LogLinear()}, {"load": 0}, "exponential", schedule=steps
    )


def test_the_exponential_has_its_closed_form(two_steps, tmp_path):
    fit = br.fit(two_steps, "mle")
    assert fit.at(load=[1, 2]).mttf().estimate().values == pytest.approx([45 / 3, 11 / 4])
    mission = fit.under(pd.DataFrame({"start": [0, 1], "load": [1, 2]}), repeat=3)
    assert float(mission.reliability(4).estimate()) == pytest.approx(np.exp(-2 / 15 - 8 / 11))
    mission.save(tmp_path / "fit.nc")
    assert br.load(tmp_path / "fit.nc").mttf().estimate().equals(mission.mttf().estimate())


def test_a_posterior_under_steps_lies_about_the_mle(two_steps, quietly):
    fit = quietly(two_steps)
    assert fit.warnings == []
    assert float(fit.parameter("slope").estimate()[0]) == pytest.approx(np.log(60 / 11), abs=0.35)


@pytest.mark.parametrize("repeat", [None, 4, 0.04])
def test_a_missions_quantities_match_integration(life, repeat):
    data = life(time=[1.0, 2, 3, 4], cause=["a", "b"] * 2, load=[0, 1, 0, 1], volts=[1, 1, 2, 2])
    slopes = {"a": dict(zip(LINK["use"], SLOPE, strict=True)), "b": {"load": 0.1, "volts": 2.0}}
    priors = {"shape": {"a": 2.5, "b": 0.9}, "scale": {"a": 20}, "slope": slopes}
    fit = br.fit(br.models.masked_series(data, priors=priors, **LINK), "mle")
    scale = fit.parameter("scale").estimate().values
    steps = (
        STEPS[:3].drop(columns="schedule").assign(start=lambda x: x["start"] * (repeat or 4) / 4)
    )
    clocks = [exposure(steps, np.array(list(x.values())), repeat) for x in slopes.values()]
    distributions = [stats.weibull_min(k, scale=s) for k, s in zip([2.5, 0.9], scale, strict=True)]
    mission, t = fit.under(steps, repeat), np.linspace(0, 40, 40_001)
    alive = np.array(
        [
            dist.sf([used(x) for x in t])
            for dist, (used, _) in zip(distributions, clocks, strict=True)
        ]
    )
    assert mission.reliability(t[::5001]).estimate().values == pytest.approx(alive[:, ::5001])
    assert float(mission.mttf().estimate()[0]) == pytest.approx(np.trapezoid(alive[0], t), rel=1e-4)
    assert float(mission.system.mttf().estimate()) == pytest.approx(
        np.trapezoid(alive.prod(0), t), rel=1e-4
    )
    share = np.sum(-np.diff(alive[0]) * (alive[1, 1:] + alive[1, :-1]) / 2)
    assert float(mission.relative_risk().estimate()[0]) == pytest.approx(share, rel=1e-3)
    for (used, rate), dist, age, hazard in zip(
        clocks,
        distributions,
        mission.quantile(0.6).estimate().values,
        mission.hazard(6.503).estimate().values,
        strict=True,
    ):
        assert dist.cdf(used(age)) == pytest.approx(0.6)
        assert hazard == pytest.approx(dist.pdf(used(6.503)) / dist.sf(used(6.503)) * rate(6.503))


@pytest.mark.parametrize(
    ("schedules", "steps", "message"),
    [
        (["x", "z"], STEPS, r"Row 1.*no schedule 'z'"),
        (None, STEPS, "need a column 'schedule'"),
        (["x", "y"], STEPS.assign(volts=[1, -1, 1, 1]), "starts at 2.*positive"),
        (["x", "y"], STEPS.assign(start=[1, 2, 3, 0]), "row 0"),
    ],
)
def test_a_schedule_that_doesnt_suit_names_its_row(life, schedules, steps, message):
    data = life(time=[1.0, 2], **({"schedule": schedules} if schedules else {}))
    with pytest.raises(br.DataError, match=f"(?i){message}"):
        br.models.accelerated(data, schedule=steps, **LINK)


@pytest.mark.parametrize(("first", "warns"), [(110.0, True), (60.0, False)])
def test_failures_on_one_step_alone_leave_the_slope_to_the_prior(life, first, warns):
    data = life(time=[first, 120, 140, 170, 200], event=[1, 1, 1, 1, 0])
    steps = pd.DataFrame({"start": [0, 100], "volts": [20, 30]})
    options = {"stress": {"volts": br.InversePower()}, "use": {"volts": 10}, "schedule": steps}
    fit = br.fit(br.models.accelerated(data, family="exponential", **options), seed=0)
    assert any("on steps at one stress level" in text for text in fit.warnings) == warns
