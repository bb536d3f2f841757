"""No life is used up between a step's end and the next start, or at 0 under the power law."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

VOLTS = {"stress": {"volts": br.InversePower()}, "use": {"volts": 1}}
#: Each says: 1 V until 4, off until 7, and then 2 V.
SPELLINGS = [
    {"start": [0, 7], "end": [4, None], "volts": [1, 2]},
    {"Start (h)": [0, 7], "Stop (h)": [4, np.inf], "volts": [1, 2]},
    {"start": [0, 7], "duration": [4, 30], "volts": [1, 2]},
    {"start": [0, 4, 7], "volts": [1, 0, 2]},
]


def used(age, slope):
    return np.minimum(age, 4) + 2**slope * np.maximum(np.subtract(age, 7), 0)


@pytest.fixture(scope="module")
def fit(life, quietly):
    data = life(time=[9.0, 14, 20, 26, 3, 5, 6, 8], volts=[1] * 4 + [2] * 4)
    return quietly(br.models.accelerated(data, **VOLTS), "mle")


def values_of(fit):
    return [fit.parameter(name).estimate().item() for name in ("shape", "scale", "slope")]


@pytest.mark.parametrize("schedule", SPELLINGS)
def test_the_likelihood_leaves_the_pause_out(life, schedule):
    data = life(lower=[2, 4, 8, 3, 5, 5], upper=[2, 4, 8, 6, 9, None])
    model = br.models.accelerated(data, schedule=schedule, **VOLTS)
    weibull = stats.weibull_min(0.8, scale=9)
    expected = weibull.logpdf(used([2, 4, 8], 1.5)).sum() + 1.5 * np.log(2) + weibull.logsf(4)
    expected += np.log(weibull.sf([3, 4]) - weibull.sf(used([6, 9], 1.5))).sum()
    assert br.log_likelihood(model, shape=0.8, scale=9, slope=1.5) == pytest.approx(expected)


def test_the_published_case_has_its_activation_energy(published, quietly):
    model = br.models.accelerated(
        br.read_life_data(published / "cases" / "pause.csv"),
        {"celsius": br.Arrhenius("C")},
        {"celsius": 40},
        schedule=published / "cases" / "pause_schedule.csv",
    )
    assert quietly(model, "mle").parameter("slope").estimate().item() == pytest.approx(
        0.144, abs=5e-4
    )


@pytest.mark.parametrize("schedule", SPELLINGS)
def test_a_mission_leaves_the_pause_out(fit, schedule, tmp_path):
    fit.under(schedule).save(tmp_path / "fit.nc")
    mission, (shape, scale, slope) = br.load(tmp_path / "fit.nc"), values_of(fit)
    ages = np.array([3, 5, 7, 9])
    surviving = stats.weibull_min.sf(used(ages, slope), shape, scale=scale)
    assert mission.reliability(ages).estimate().values == pytest.approx(surviving)
    assert mission.quantile(1 - surviving[[0, 3]]).estimate().values == pytest.approx([3, 9])
    assert mission.hazard(5).estimate() == 0
    assert (mission.reliability(6, given=5).interval().values == 1).all()


def test_a_duty_cycle_pauses_from_its_last_end(fit):
    day, (shape, scale, _) = {"start": [0], "end": [8], "volts": [1]}, values_of(fit)
    assert fit.under(day, repeat=24).reliability(50).estimate().item() == pytest.approx(
        stats.weibull_min.sf(18, shape, scale=scale)
    )
    assert fit.under(day).mttf().estimate().item() == pytest.approx(fit.mttf().estimate().item())
    with pytest.raises(br.ModelError, match="below the last step's end, 8"):
        fit.under(day, repeat=6)


@pytest.mark.parametrize("repeat", [None, 1000])
def test_a_mission_may_begin_switched_off(fit, repeat):
    late = fit.under({"start": [0, 10], "volts": [0, 1]}, repeat)
    assert (late.reliability([0, 5]).interval().values == 1).all()
    assert (late.hazard([0, 5]).estimate() == 0).all()
    for question in (lambda x: x.mttf(), lambda x: x.quantile(0.1)):
        assert question(late).estimate().item() == pytest.approx(
            question(fit).estimate().item() + 10
        )


def test_a_mission_that_ends_switched_off_has_no_mean_life(fit):
    once = fit.under({"start": [0, 15], "volts": [1, 0]})
    for short, plain in (
        (once.reliability(1e9), fit.reliability(15)),
        (once.quantile(0.1), fit.quantile(0.1)),
    ):
        assert short.estimate().item() == pytest.approx(plain.estimate().item())
    for endless in (once.mttf(), once.remaining_life(20), once.quantile(0.99)):
        with pytest.raises(br.EstimateError, match="infinite"):
            endless.estimate()


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        (SPELLINGS[0], "Row 1.*failure at 5 came in a pause"),
        (SPELLINGS[3], "Row 1.*failure at 5 came in a pause"),
        ({"start": [0, 7], "end": [8, 9], "volts": [1, 2]}, "row 0.*'end'.*overlap"),
        ({"start": [0, 7], "end": [4, 6], "volts": [1, 2]}, "row 1.*'end'.*before its start"),
        ({"start": [0, 7], "volts": [0, 0]}, "no life is ever used up"),
    ],
)
def test_a_contradiction_names_its_row(life, schedule, message):
    with pytest.raises(br.DataError, match=f"(?i){message}"):
        br.models.accelerated(life(time=[2.0, 5, 9]), schedule=schedule, **VOLTS)


def test_a_masked_interval_across_a_pause_matches_integration(life):
    data = life(lower=[2, 5, 3], upper=[9, 8, 3], cause=["a", "b", "a|b"])
    model = br.models.masked_series(data, schedule=SPELLINGS[0], **VOLTS)
    both, slopes = stats.weibull_min([0.8, 2], scale=[9, 12]), np.array([1.5, 0.5])

    def density(age, j):
        rate = 1 if age <= 4 else 0 if age <= 7 else 2 ** slopes[j]
        return rate * both.pdf(used(age, slopes))[j] * both.sf(used(age, slopes))[1 - j]

    chances = [quad(density, *ends, j, points=[4, 7])[0] for j, ends in enumerate([(2, 9), (5, 8)])]
    expected = np.log([*chances, density(3, 0) + density(3, 1)]).sum()
    found = br.log_likelihood(model, shape=[0.8, 2], scale=[9, 12], slope=slopes[:, None])
    assert found == pytest.approx(expected, rel=1e-5)
