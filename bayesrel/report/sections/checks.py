"""The report's sections on the predictive check, on convergence, and on the priors."""

from functools import partial

import numpy as np

from bayesrel import plots, wording
from bayesrel.data import counted
from bayesrel.diagnostics.convergence import MAX_R_HAT, MIN_ESS
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.plots.checks import with_priors
from bayesrel.priors.variables import describe_prior
from bayesrel.report.blocks import Picture, Section, Table, picture
from bayesrel.report.quantities import Subject
from bayesrel.results import tables
from bayesrel.results.conditions import spec_of, terms_of
from bayesrel.results.fitted import result_of
from bayesrel.results.quantity import parts

# The number of records times draws up to which power-scaling takes about a second.
_SENSITIVITY_WORK = 4_000_000
_MOST_PRIORS, _MOST_DRAWN = 30, 12


def predictive_check(subject: Subject) -> Section:
    """The section with observed and predicted failures. `fit.warnings` is what judges a misfit."""
    fit, prob, likelihood = subject.fit, subject.prob, spec_of(subject.fit).likelihood
    if not isinstance(likelihood, SupportsGoodnessOfFit):
        return Section("Predictive check", ["This kind of data has no predictive check."])
    check = likelihood.predictive(result_of(fit).plausible(400))
    frame, table = check.table(prob), Table(["Age", "Observed", "Predicted"])
    for ages, row in frame[["observed", "lower", "upper"]].iterrows():
        seen, low, high = (f"{x:,.0f}" if x >= 100 else wording.plain(x, 3) for x in row)
        table.rows.append([subject.age(ages.replace("\n", ": ")), seen, f"{low} to {high}"])
    inside = frame["observed"].between(frame["lower"] - 1e-6, frame["upper"] + 1e-6).sum()
    text = (
        f"The observed {check.what} are within the {100 * prob:g}% predictive range in {inside} of "
        f"{counted(len(frame), 'band')} of age. A misfit large enough to matter would be a warning "
        "at the top of this page. Agreement can't vouch for ages beyond the data."
    )
    if len(frame) == 1:
        text = "There are too few failures to check the model's form against them."
    title, rows = "Observed and predicted", 1.1 * len(frame)
    if likelihood.terms.is_log:
        title, rows = "Mean cumulative function", 0
    plot = picture(title, partial(plots.predictive_check, fit, prob=prob), rows)
    return Section("Predictive check", [text], [table], [plot])


def diagnostics(subject: Subject) -> Section:
    """The section on how the result was computed, and whether the chains converged."""
    result, texts = result_of(subject.fit), list(subject.fit.notes)
    if result.loglik is not None:
        texts.append(f"The maximized log-likelihood is {result.loglik:,.4f}.")
    if not result.is_mcmc:
        texts.append("This method has no Markov chains whose convergence to check.")
        return Section("Diagnostics", texts)
    texts.append(
        f"The chains agree where R-hat is at most {MAX_R_HAT}, and intervals are precise where the "
        f"effective sample size (ESS) is at least {MIN_ESS}. The Monte Carlo error is how far "
        "another run might move the estimate."
    )
    table = Table(["", "R-hat", "Bulk ESS", "Tail ESS", "Monte Carlo error"])
    for key in (subject.leading, *result.spec.declared):
        if key in subject.questions and key != "masking":
            summary = tables.summarize(*parts(subject.quantity(key)), 0.95)
            for label, row in zip(subject.labels(key), summary.itertuples(), strict=True):
                r_hat = f"{row.r_hat:.3f}".replace("nan", "–")
                sizes = map(wording.number, (row.ess_bulk, row.ess_tail))
                table.rows.append([label, r_hat, *sizes, wording.number(row.mcse, 2)])
    return Section("Diagnostics", texts, [table])


def priors(subject: Subject) -> Section:
    """The section on the priors and fixed values, and on how much the answer depends on them."""
    result, spec, section = result_of(subject.fit), spec_of(subject.fit), Section("Priors")
    if not result.uses_priors:
        section.paragraphs.append("This method uses no priors.")
    elif any(slot.default for slot in spec.slots):
        section.paragraphs.append("A default prior is weak, and is scaled to the data's time unit.")
    if result.record.get("extended"):
        section.paragraphs.append("Terms were added to the model in PyMC, and are not listed here.")
    owners: dict[str, list[str]] = {}
    for slot in (slot for slot in spec.slots if slot.fixed or result.uses_priors):
        owners.setdefault(describe_prior(spec, slot), []).append(spec.label(slot))
    if rows := [[wording.some(names), prior] for prior, names in owners.items()]:
        section.tables.append(Table(["Parameter", "Prior"], rows[:_MOST_PRIORS], numeric=False))
    if len(rows) > _MOST_PRIORS:
        more = f"The table has the first {_MOST_PRIORS} priors, and fit.priors has all."
        section.paragraphs.append(more)
    if result.has_posterior:
        section.paragraphs += _sensitivity(subject)
        section.pictures.append(_prior_and_posterior(subject))
    return section


def _prior_and_posterior(subject: Subject) -> Picture:
    """The plot, for the parameters of the foremost components and the groups in the tables."""
    spec = spec_of(subject.fit)
    components, free = {*map(spec.components.index, subject.foremost)} or {0}, with_priors(spec)
    near = [slot for slot in free if slot.place("component") in {None, *components}] or free
    near = [slot for slot in near if slot.place("group") in {None, *subject.groups}] or near
    shown = [spec.label(slot) for slot in near[:_MOST_DRAWN]]
    title = "Prior and posterior" + (", of some parameters" if len(shown) < len(free) else "")
    draw = partial(plots.prior_posterior, subject.fit, parameters=shown)
    return picture(title, draw, 1.4 * len(shown))


def _sensitivity(subject: Subject) -> list[str]:
    """A sentence on how power-scaling the priors moves the leading answer, where that is quick."""
    fit, result, key = subject.fit, result_of(subject.fit), subject.leading
    slow = len(result.spec.likelihood.weights) * result.sample.size > _SENSITIVITY_WORK
    if slow or result.record.get("extended") or terms_of(fit).is_log or subject.groups:
        return []
    row, name = fit.sensitivity(subject.quantity(key)).iloc[0], subject.questions[key].phrase
    medians = [row["median_weaker_prior"], row["median_stronger_prior"]]
    if np.isnan(medians).any():
        return [f"Reweighting can't say how far {name} moves with the priors: it is too sensitive."]
    median, weaker, stronger = map(subject.writers(key)[0], [row["median"], *medians])
    return [
        f"The median of {name} is {median}. With priors a fifth weaker it would be {weaker}, and "
        f"with priors a quarter stronger, {stronger}."
    ]
