"""Masked causes give a model with groups several peaks too."""

import numpy as np
import pytest

import bayesrel as br

OWN = ("shape", "scale")


def sites(life, count, known=0.0):
    """60 failures a site. With no share `known`, A and B are named once each, at one age and site.

    The posterior is then the same with A and B exchanged, so each order of shapes has half.
    """
    rng, site = np.random.default_rng(0), np.repeat(np.arange(count), 60)
    lives = rng.weibull([0.7, 4], (len(site), 2)) * [1500, 1000] * (1 + site[:, None] / 10)
    ages, named = lives.min(axis=1), np.array(["A", "B"])[lives.argmin(axis=1)]
    causes = np.where(rng.random(len(site)) < known, named, "A|B")
    if not known:
        ages[1], causes[:2] = ages[0], ["A", "B"]
    return life(time=ages, cause=causes, site=site)


@pytest.mark.parametrize(
    ("count", "options"),
    [(4, {}), (4, {"vary": OWN}), (2, {"vary": OWN, "pooling": "none"})],
    ids=["pooled", "pooled shapes", "own shapes"],
)
def test_nuts_visits_both_orders_of_the_shapes(life, quietly, count, options):
    model = br.models.masked_series(sites(life, count), by="site", **options)
    fit = quietly(model)  # an ESS of 1,000 gives the probability a standard error of 0.016
    a, b = (fit.parameter("shape").sel(component=name) for name in "AB")
    assert (a - b).probability(above=0).values == pytest.approx(0.5, abs=0.06)
    assert any("several peaks, which hold" in text for text in fit.warnings)


def test_nuts_warns_of_more_peaks_than_it_can_visit(life, quietly):
    model = br.models.masked_series(sites(life, 5), by="site", vary=OWN, pooling="none")
    fit = quietly(model, draws=10, chains=1)
    assert any("too many" in text and "vary='scale'" in text for text in fit.warnings)


@pytest.mark.parametrize("known", [0, 0.3])
def test_a_model_too_large_to_search_warns_only_of_a_real_rival(life, quietly, monkeypatch, known):
    monkeypatch.setattr("bayesrel.inference.nuts._MAX_PRECONDITIONED", 0)
    model = br.models.masked_series(sites(life, 2, known), by="site", vary=OWN, pooling="none")
    fit = quietly(model, draws=10, chains=1)
    assert any("peaks" in text for text in fit.warnings) == (not known)


def test_the_mle_of_groups_that_share_nothing_is_each_ones_highest_peak(life, quietly):
    data = sites(life, 6, known=0.05)
    causes = np.array(["", "A", "B", "A|B"])[data.candidates @ [1, 2]]
    site = np.repeat(np.arange(6), 60)
    # Half of the sites have the other component wear out.
    causes = np.where(site % 2, [{"A": "B", "B": "A"}.get(x, x) for x in causes], causes)
    whole = life(time=data.upper, cause=causes, site=site)
    alone = (life(time=data.upper[site == g], cause=causes[site == g]) for g in range(6))
    wanted = sum(quietly(br.models.masked_series(part), "mle").loglik for part in alone)
    model = br.models.masked_series(whole, by="site", vary=OWN, pooling="none")
    assert quietly(model, "mle").loglik == pytest.approx(wanted, abs=1e-4)
