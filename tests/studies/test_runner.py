import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br

HERE = {"workers": 1, "progress": False}
EXPONENTIAL = {"family": "exponential", "scale": 100}
pytestmark = pytest.mark.usefixtures("uncompiled")


def lifetimes(scenarios, **options):
    options = {"methods": "mle", "replicates": 2, **HERE, **options}
    return br.studies.run(br.simulate.lifetime, br.models.lifetime, scenarios, **options)


def test_the_table_matches_the_exponential_mles_known_distribution():
    n, count = 5, 400
    study = lifetimes({"n": n, **EXPONENTIAL}, replicates=count).squeeze()
    dist, reach = stats.gamma(n, scale=100 / n), np.exp(stats.norm.ppf(0.975) / n**0.5)
    mse = 100**2 / n

    def score(x):
        return 2 * np.log(reach) + 40 * max(abs(np.log(x / 100)) - np.log(reach), 0)

    known = {
        "average": 100,
        "bias": 0,
        "variance": mse,
        "mse": mse,
        "rmse": mse**0.5,
        "mae": dist.expect(lambda x: abs(x - 100)),
        "rab": dist.expect(lambda x: abs(x / 100 - 1)),
        "coverage": dist.cdf(100 * reach) - dist.cdf(100 / reach),
        "width": 100 * (reach - 1 / reach),
        "score": dist.expect(score),
    }
    for name, value in known.items():
        assert abs(study[name] - value) < 3.5 * study[f"{name}_mcse"], name
    assert float(study["bias_mcse"]) == pytest.approx((mse / count) ** 0.5, rel=0.15)
    covered = float(study["coverage"])
    assert float(study["coverage_mcse"]) ** 2 == pytest.approx(covered * (1 - covered) / 399)
    assert float(study["rmse_mcse"]) == pytest.approx(float(study["mse_mcse"] / study["rmse"]) / 2)


def test_replicates_with_no_estimate_are_counted_and_explained():
    failures = []

    def model(data):
        failures.append(data.n_failures)
        return br.models.lifetime(data, "exponential")

    with pytest.warns(br.BayesrelWarning, match="By 'mle', up to .* of 30 replicates gave no"):
        study = br.studies.run(
            br.simulate.lifetime,
            model,
            {"n": 3, "censor_time": 30, **EXPONENTIAL},
            methods=["mle", "exact"],
            losses=[br.AbsoluteError(), br.Linex(0.01)],
            replicates=30,
            **HERE,
        ).squeeze()
    empty = failures[-30:].count(0)
    assert 0 < empty < 30
    assert study["failed"].values.tolist() == [[empty, 0], [0, 0]]
    # An MLE has no LINEX estimate on any data, which isn't a failure.
    assert study["used"].values.tolist() == [[30 - empty, 0], [30, 30]]
    assert study["interval_failed"].values.tolist() == [empty, 0]
    assert "The MLE doesn't exist" in study["reason"].values[0]
    assert br.studies.table(study)["failed"].tolist() == [empty, 0, 0]


def test_an_error_in_a_users_function_is_counted():
    calls = iter(range(99))

    def model(data):
        return br.models.lifetime(data, "exponential") if next(calls) != 2 else 1 / 0

    with pytest.warns(br.BayesrelWarning, match="ZeroDivisionError"):
        study = br.studies.run(
            br.simulate.lifetime,
            model,
            {"n": 3, **EXPONENTIAL},
            methods="mle",
            replicates=4,
            **HERE,
        )
    assert (study["failed"].item(), study["used"].item()) == (1, 3)


def test_scenarios_may_differ_in_their_components():
    study = br.studies.run(
        br.simulate.masked_series,
        br.models.masked_series,
        [{"n": 40, "family": "exponential", "scale": scale} for scale in ([1, 2], [1, 2, 3])],
        methods="exact",
        replicates=2,
        **HERE,
    )
    assert study["quantity"].values.tolist() == ["scale[c1]", "scale[c2]", "scale[c3]"]
    assert study["n"].values.tolist() == [40, 40]
    np.testing.assert_allclose(study["truth"], [[1, 2, np.nan], [1, 2, 3]])
    assert not study["failed"].any()
    assert len(br.studies.table(study)) == 5


def test_the_truth_is_the_simulated_distribution_whatever_the_model():
    def study(quantities):
        return br.studies.run(
            lambda seed: br.simulate.lifetime(
                20, family="lognormal", shape=0.5, scale=9, seed=seed
            ),
            br.models.lifetime,
            methods="mle",
            quantities=quantities,
            replicates=2,
            **HERE,
        )

    truth = study({"R": lambda fit: fit.reliability([4, 8])})["truth"]
    np.testing.assert_allclose(truth[0], stats.lognorm(0.5, scale=9).sf([4, 8]))
    with pytest.raises(br.ModelError, match="'shape' has no one true value"):
        study(None)


def test_the_true_scale_is_at_the_models_use_condition():
    stress = {"volts": br.InversePower()}
    scenario = {"levels": {"volts": [20, 40]}, "n": 9, "stress": stress, "use": {"volts": 5}}
    study = br.studies.run(
        br.simulate.accelerated,
        lambda data: br.models.accelerated(data, stress, {"volts": 10}),
        {**scenario, "slope": 2, **EXPONENTIAL},
        methods="mle",
        replicates=2,
        **HERE,
    )
    np.testing.assert_allclose(study["truth"][0], [1, 25, 2])


def test_ones_own_simulator_states_its_truth():
    def simulate(seed):
        rng = np.random.default_rng(seed)
        cause = rng.choice(["seal", "pump"], 60, p=[0.75, 0.25])
        frame = pd.DataFrame({"time": rng.exponential(3, 60), "cause": cause})
        truth = {"family": "exponential", "scale": {"seal": 4, "pump": 12}}
        return br.read_life_data(frame), truth

    study = br.studies.run(simulate, br.models.masked_series, methods="mle", replicates=2, **HERE)
    np.testing.assert_allclose(study["truth"].sel(quantity="scale[pump]"), 12)


@pytest.mark.parametrize(
    ("scenario", "options", "message"),
    [
        ({"censor": 5}, {}, "'censor', which neither function takes"),
        ({"seed": 5}, {}, "a name that the study itself uses"),
        ({"n": -5}, {}, "In scenario 0: n must be"),
        ({}, {"methods": ["mle", "gibbs"]}, "no method 'gibbs'"),
        ({}, {"methods": ["mle", "mle"]}, "all different"),
        ({}, {"losses": "linex"}, "loss must be"),
        ({}, {"replicates": 0}, "replicates must be"),
        ({}, {"workers": 0}, "workers must be"),
        ({}, {"client": "cluster", "workers": None}, "dask.distributed.Client"),
        ({}, {"quantities": ["scale"]}, "quantities must map"),
        ({}, {"quantities": {"mean": lambda fit: fit.mttf().estimate()}}, "must give a Quantity"),
    ],
)
def test_a_mistake_stops_the_study_before_it_starts(scenario, options, message):
    with pytest.raises(br.BayesrelError, match=message):
        lifetimes({"n": 5, **EXPONENTIAL, **scenario}, **options)


def test_progress_is_shown(capsys):
    lifetimes({"n": 5, **EXPONENTIAL}, progress=True)
    assert "2/2" in capsys.readouterr().err


def test_a_study_has_at_most_one_worker_a_core(monkeypatch):
    monkeypatch.setattr("joblib.cpu_count", lambda: 1)
    monkeypatch.setattr("joblib.Parallel", lambda *_, **__: pytest.fail("workers were started"))
    assert lifetimes({"n": 5, **EXPONENTIAL}, workers=8)["used"].item() == 2


def test_a_replicates_chains_share_one_thread(monkeypatch):
    import nutpie

    monkeypatch.undo()  # `uncompiled` would make it an ordinary fit
    cores, sample = [], nutpie.sample
    monkeypatch.setattr(
        nutpie, "sample", lambda *a, **k: cores.append(k["cores"]) or sample(*a, **k)
    )
    lifetimes({"n": 9, **EXPONENTIAL}, methods="nuts", chains=4, draws=50)
    assert set(cores) == {1}
