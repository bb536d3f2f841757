"""The report's sections on whether to believe the fit."""

import numpy as np
from matplotlib.axes import Axes

from bayesrel import plots, wording
from bayesrel.data import counted
from bayesrel.diagnostics.convergence import MAX_R_HAT, MIN_ESS
from bayesrel.likelihoods.capabilities import SupportsGoodnessOfFit
from bayesrel.models.statements import describe_prior
from bayesrel.plots.checks import with_priors
from bayesrel.report.blocks import Section, Table, picture
from bayesrel.report.subject import Subject
from bayesrel.results import tables
from bayesrel.results.conditions import spec_of, terms_of
from bayesrel.results.fitted import result_of
from bayesrel.results.quantity import parts
from bayesrel.results.result import InferenceResult

# Records times draws up to which power-scaling takes about a second.
_SENSITIVITY_WORK = 4_000_000
_MOST_PRIORS, _MOST_DRAWN = 30, 12


def predictive_check(subject: Subject) -> Section:
    """Observed against predicted failures. Judging a misfit is left to `fit.warnings`."""
    fit, level = subject.fit, f"{100 * subject.prob:g}%"
    likelihood = SupportsGoodnessOfFit.of(spec_of(fit).likelihood, "a predictive check")
    check = likelihood.predictive(result_of(fit).plausible(400))
    table = check.table(subject.prob)
    what, places = check.what, [place.replace("\n", ": ") for place in table.index]
    rows = [
        [subject.age(place), _count(row.observed), f"{_count(row.lower)} to {_count(row.upper)}"]
        for place, row in zip(places, table.itertuples(), strict=True)
    ]
    inside = table["observed"].between(table["lower"] - 1e-6, table["upper"] + 1e-6).sum()
    text = f"The observed {what} are within the {level} predictive range in {inside} of "
    text += f"{counted(len(rows), 'band')} of age. "
    section = Section("Predictive check", tables=[Table(["Age", "Observed", "Predicted"], rows)])
    if len(rows) == 1:
        text = "There are too few failures to check the model's form against them."
    else:
        text += (
            "A misfit large enough to matter would be a warning at the top of this page. Agreement "
        )
        text += "can't vouch for ages beyond the data."
    section.paragraphs.append(text)
    is_log = terms_of(fit).is_log
    section.pictures.append(
        picture(
            "Mean cumulative function" if is_log else "Observed and predicted",
            lambda ax: plots.predictive_check(fit, ax, prob=subject.prob),
            0 if is_log else 1.1 * len(table),
        )
    )
    return section


def _count(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else wording.plain(value, 3)


def diagnostics(subject: Subject) -> Section:
    """How the result was computed, and whether the chains converged."""
    fit, result = subject.fit, result_of(subject.fit)
    section, loglik = Section("Diagnostics", list(fit.notes)), result_of(fit).loglik
    if loglik is not None:
        section.paragraphs.append(f"The maximized log-likelihood is {loglik:,.4f}.")
    if not result.has_posterior or "sample_stats" not in result.groups:
        section.paragraphs.append("This method has no Markov chains whose convergence to check.")
        return section
    section.paragraphs.append(
        f"The chains agree where R-hat is at most {MAX_R_HAT}, and intervals are precise where the "
        f"effective sample size (ESS) is at least {MIN_ESS}. The Monte Carlo error is how far "
        "another run might move the estimate."
    )
    table = Table(["", "R-hat", "Bulk ESS", "Tail ESS", "Monte Carlo error"])
    for key in (subject.leading, *result.spec.declared):
        if key in subject.questions and key != "masking":
            summary = tables.summarize(*parts(subject.quantity(key)), 0.95)
            for label, row in zip(subject.labels(key), summary.itertuples(), strict=True):
                sizes = [wording.number(size) for size in (row.ess_bulk, row.ess_tail)]
                cells = [
                    f"{row.r_hat:.3f}".replace("nan", "–"),
                    *sizes,
                    wording.number(row.mcse, 2),
                ]
                table.rows.append([label, *cells])
    section.tables.append(table)
    return section


def priors(subject: Subject) -> Section:
    """What was assumed beforehand, and what rests on it."""
    fit, result = subject.fit, result_of(subject.fit)
    spec, section = result.spec, Section("Priors")
    slots = [slot for slot in spec.slots if slot.fixed or result.uses_priors]
    if not result.uses_priors:
        section.paragraphs.append("This method uses no priors.")
    elif any(slot.default for slot in slots):
        section.paragraphs.append("A default prior is weak, and is scaled to the data's time unit.")
    if result_of(fit).record.get("extended"):
        section.paragraphs.append("Terms were added to the model in PyMC, and are not listed here.")
    if slots:
        owners: dict[str, list[str]] = {}
        for slot in slots:
            owners.setdefault(describe_prior(spec, slot), []).append(spec.label(slot))
        rows = [[wording.some(names), prior] for prior, names in owners.items()][:_MOST_PRIORS]
        more = f"The table has the first {len(rows)} priors, and fit.priors has all."
        section.paragraphs += [more] * (len(rows) < len(owners))
        section.tables.append(Table(["Parameter", "Prior"], rows, numeric=False))
    if result.has_posterior:
        section.paragraphs += _sensitivity(subject, result)
        foremost = {spec.components.index(name) for name in subject.foremost} or {0}
        free = with_priors(spec)
        near = [slot for slot in free if slot.place("component") in {None, *foremost}] or free
        near = [slot for slot in near if slot.place("group") in {None, *subject.groups}] or near
        shown = [spec.label(slot) for slot in near[:_MOST_DRAWN]]

        def draw(ax: Axes) -> Axes:
            return plots.prior_posterior(fit, ax, parameters=shown)

        title = "Prior and posterior" + ", of some parameters" * (len(shown) < len(free))
        section.pictures.append(picture(title, draw, 1.4 * len(shown)))
    return section


def _sensitivity(subject: Subject, result: InferenceResult) -> list[str]:
    work = len(result.spec.likelihood.weights) * result.sample.size
    extended = result_of(subject.fit).record.get("extended")
    key = subject.leading
    if work > _SENSITIVITY_WORK or extended or terms_of(subject.fit).is_log or subject.groups:
        return []
    row, name = (
        subject.fit.sensitivity([subject.quantity(key)]).iloc[0],
        subject.questions[key].phrase,
    )
    medians = [row["median_weaker_prior"], row["median_stronger_prior"]]
    if np.isnan(medians).any():
        return [f"Reweighting can't say how far {name} moves with the priors: it is too sensitive."]
    write = subject.writers(key)[0]
    weaker, stronger = map(write, medians)
    return [
        f"The median of {name} is {write(row['median'])}. With priors a fifth weaker it would be "
        f"{weaker}, and with priors a quarter stronger, {stronger}."
    ]
