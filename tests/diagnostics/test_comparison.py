import numpy as np
import pandas as pd
import pytest
from scipy import stats

import bayesrel as br

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")

TIMES, COUNTS = np.array([0.5, 1.0, 2.0, 4.0]), np.array([8, 6, 4, 2])


def exact(data, alpha, beta):
    priors = {"scale": br.Prior("InverseGamma", alpha=alpha, beta=beta)}
    return br.fit(br.models.lifetime(data, "exponential", priors), "exact", seed=1, draws=2000)


def test_loo_leaves_out_one_unit_at_a_time(life):
    fits = {
        "weak": exact(life(time=TIMES, count=COUNTS), 2, 2),
        "wrong": exact(life(time=np.repeat(TIMES, COUNTS)[::-1]), 50, 200),
    }
    table, units = br.compare(fits), np.repeat(TIMES, COUNTS)
    weak, wrong = (
        stats.lomax(a + 19, scale=b + 26 - units).logpdf(units) for a, b in [(2, 2), (50, 200)]
    )
    assert list(table.index) == ["weak", "wrong"]
    for column in ("elpd_loo", "lpml"):
        assert table[column].tolist() == pytest.approx([weak.sum(), wrong.sum()], abs=0.1)
    assert table.loc["weak", "se"] == pytest.approx(weak.std() * 20**0.5, rel=0.03)
    assert table.loc["wrong", "dse"] == pytest.approx((weak - wrong).std() * 20**0.5, rel=0.03)


def test_tied_units_are_paired_across_different_groupings():
    rows = pd.DataFrame(
        [(t, site, maker) for t in (1.0, 5.0) for site in "ab" for maker in "pq"],
        columns=["time", "site", "maker"],
    ).assign(count=[20, 6, 6, 2, 1, 6, 6, 20])
    data, units = br.read_life_data(rows), rows.loc[rows.index.repeat(rows["count"])]
    priors = {"scale": br.Prior("InverseGamma", alpha=2, beta=2)}
    fits, closed_form = {}, {}
    for by in ("site", "maker"):
        model = br.models.lifetime(data, "exponential", priors, by=by, pooling="none")
        fits[by] = br.fit(model, seed=1, draws=2000)
        n, total = (units.groupby(by)["time"].transform(how) for how in ("size", "sum"))
        closed_form[by] = stats.lomax(2 + n - 1, scale=2 + total - units["time"]).logpdf(
            units["time"]
        )
    gaps = closed_form["site"] - closed_form["maker"]
    assert br.compare(fits)["dse"].iloc[1] == pytest.approx(gaps.std() * len(gaps) ** 0.5, rel=0.05)


def test_information_criteria_count_units(life):
    fit = br.fit(br.models.lifetime(life(time=TIMES, count=COUNTS), "exponential"), "mle")
    deviance = 40 * (np.log(1.3) + 1)
    row = br.compare({"only": fit}).loc["only", ["aic", "aicc", "bic"]]
    assert row.tolist() == pytest.approx(
        [deviance + 2, deviance + 2 + 4 / 18, deviance + np.log(20)]
    )


def test_fits_that_cant_be_compared_are_refused(life):
    data = life(time=TIMES, cause=list("abab"))
    base = br.fit(br.models.lifetime(data, "exponential"), "mle")
    for model in (
        br.models.lifetime(life(time=TIMES * 60)),
        br.models.masked_series(data, "exponential"),
    ):
        with pytest.raises(br.ModelError, match="different data"):
            br.compare({"a": base, "b": br.fit(model, "mle")})
    with pytest.raises(br.ModelError, match="every fit"):
        br.compare({"a": base, "b": exact(data, 2, 2)})


def test_power_scaling_finds_a_strong_prior(life):
    data = life(time=TIMES, count=10 * COUNTS)
    weak, strong = (exact(data, *prior).sensitivity().loc["scale"] for prior in [(1, 1), (60, 90)])
    assert weak["diagnosis"] == ""
    assert strong["prior"] > 0.05
    # The prior to the power 0.8 is another inverse gamma.
    wanted = stats.invgamma(0.8 * 61 - 1 + 200, scale=0.8 * 90 + 260).median()
    assert strong["median_weaker_prior"] == pytest.approx(wanted, rel=0.004)
    assert strong["median_weaker_prior"] < strong["median"] < strong["median_stronger_prior"]


def test_methods_are_tabled_with_their_distances_and_refusals(two_exponentials):
    table = br.compare_methods(
        two_exponentials,
        {"life": lambda fit: fit.mttf()},
        ["exact", "lindley", "mle", "mcem"],
        [br.SquaredError(), br.Linex(-2.5)],
    ).sort_index()
    plain = table.loc["life[a]", "squared error"]
    assert plain.loc["mle", "distance"] == pytest.approx(14 * 19 / (8 * 20) - 21 * 18 / (24 * 9.5))
    assert "fleet" in plain.loc["mcem", "note"]
    assert "too heavy" in table.loc[("life[a]", "LINEX(-2.5)", "exact"), "note"]
