"""How far the answer could move if masking depends on the cause."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayesrel import wording
from bayesrel.arrays import Array
from bayesrel.likelihoods.life.likelihood import LifeLikelihood
from bayesrel.models import guesses, rough_fits
from bayesrel.report.blocks import Answer, Section, Table
from bayesrel.report.refits import refit
from bayesrel.report.subject import Subject
from bayesrel.results import bands
from bayesrel.results.conditions import is_series, spec_of
from bayesrel.results.fitted import Fitted, result_of

_MUCH = 0.2
_TEARDOWNS = "Teardowns of some masked failures would narrow that."


def add(subject: Subject, answer: Answer) -> list[Section]:
    """Where a fifth or more of the failures are masked and unconfirmed, bound the answer."""
    fit, spec = subject.fit, spec_of(subject.fit)
    if not is_series(fit):
        return []
    sets, units = spec.likelihood.lives.candidate_sets()
    masked = sets.sum(axis=1) > 1
    if not units.sum() or units[masked].sum() < _MUCH * units.sum() * (1 - 1e-9):
        return []
    names, fewest, most = spec.components, units[~masked] @ sets[~masked], units @ sets
    start = (
        f"{wording.percent(units[masked].sum() / units.sum(), 0)} of the failures are masked and "
        "unconfirmed. If the masking is biased toward one cause,"
    )
    start += (
        f" then with every {spec.design.groups.by} taken together," if spec.design.groups else ""
    )
    counts = Table(["", "Failures it surely caused", "Failures it may have caused"])
    counts.rows = [
        [x, f"{a:,.0f}", f"{b:,.0f}"] for x, a, b in zip(names, fewest, most, strict=True)
    ]
    section = Section("Biased masking", tables=[counts])
    first = int(np.argmax(_shares(subject)))
    fits = _extremes(fit, np.flatnonzero(most > fewest), first)
    if fits:
        shares = np.array([bands.band(x.relative_risk(), 0.5).centre for x in fits.values()])
    if not fits or np.isnan(shares).any():
        low, high = (wording.percent(x[first] / units.sum(), 0) for x in (fewest, most))
        rivals = [x for j, x in enumerate(names) if j != first and most[j] >= fewest[first]]
        text = f"{start} {names[first]} caused anything from {low} to {high} of those seen"
        answer.sentences.append(f"{text}{_ranking(rivals)} {_TEARDOWNS}")
        section.paragraphs.append(
            "These are counts: the model is too large to refit for each case."
        )
        return [section]
    lives = np.array([bands.band(x.system.quantile(0.1), 0.5).centre[0] for x in fits.values()])
    low, high = (wording.percent(x, 0) for x in (shares[:, first].min(), shares[:, first].max()))
    rivals = [names[j] for j in np.unique(shares.argmax(axis=1)) if j != first]
    text = f"{start} the share of {names[first]} could be anything from {low} to {high}"
    text += _ranking(rivals)
    if quoted := subject.leading == "b10" and np.isfinite(lives).all():
        shortest, longest = map(wording.number, (lives.min(), lives.max()))
        span = "at" if shortest == longest else f"between {shortest} and"
        text += f" The MLE of the system's B10 life would stay {span} {subject.age(longest)}."
    answer.sentences.append(f"{text} {_TEARDOWNS}")
    table = Table(["Masked failures", "Weakest", f"Share of {names[first]}"])
    table.head += ["System B10 life"] * bool(quoted)
    for case, own, life in zip(fits, shares, lives, strict=True):
        cells = [names[own.argmax()], wording.percent(own[first]), wording.number(life)]
        table.rows.append([case, *cells][: len(table.head)])
    section.tables.insert(0, table)
    section.paragraphs.append(
        "Every masked failure is given to each of its candidates in turn, and the model is fitted "
        "again by maximum likelihood. These are extremes, and have no allowance for chance."
        + " The fit itself estimates the masking, so its intervals already allow for a bias."
        * ("masking" in spec.declared)
    )
    return [section]


def _shares(subject: Subject) -> Array:
    """As the report gives them; or for groups taken together, roughly."""
    spec = spec_of(subject.fit)
    shares = bands.band(subject.quantity("risk"), subject.prob, mean=True).centre
    rough = spec.design.groups or np.isnan(shares).any()
    return spec.likelihood.lives.failures_by_cause() if rough else shares


def _ranking(rivals: list[str]) -> str:
    if not rivals:
        return ", but that alone would not change the weakest component."
    return f", and the weakest component could change, to {' or '.join(rivals)}."


@np.errstate(all="ignore")
def _extremes(fit: Fitted, suspects: Array, weakest: int) -> dict[str, Fitted]:
    """The maximum with masking taken as unbiased, and with each suspect taking all that it can."""
    spec, typical = spec_of(fit), result_of(fit).typical.take(0)
    plain: Any = spec.likelihood
    if spec.design.groups or "masking" in spec.declared:
        plain = LifeLikelihood(spec.data, replace(spec.design, groups=None))
    base, records = spec.without_priors(plain), plain.lives
    if rough_fits.work(base, len(base.labels)) * len(suspects) > 2 * rough_fits.AFFORDABLE:
        return {}
    start = guesses.first_guess(base) if spec.design.groups else base.packing.free(typical)
    fits = {"Taken as unbiased": refit(base, [start], fit)}
    start = result_of(fits["Taken as unbiased"].fit).stored["best"]
    own, reported = np.eye(len(spec.distributions), dtype=bool)[..., None], records.candidates
    cases = {
        f"Given to {spec.components[j]}": np.where(reported[j], own[j], reported) for j in suspects
    }
    if len(suspects) > 2 and weakest in suspects:  # no one rival can then take all of its
        cleared = reported & ~(own[weakest] & (reported.sum(axis=0) > 1))
        cases[f"Never {spec.components[weakest]}"] = cleared
    for case, candidates in cases.items():
        other = spec.without_priors(plain.holding(replace(records, candidates=candidates)))
        fits[case] = refit(other, [start], fit)
    if any(np.isnan(each.loglik) for each in fits.values()):
        return {}
    return {case: each.fit for case, each in fits.items()}
