"""The report's finding on how far the answer could move if masking depends on the cause."""

import numpy as np

from bayesrel import wording
from bayesrel.diagnostics.alternatives import masking_extremes
from bayesrel.report.blocks import Answer, Section, Table
from bayesrel.report.quantities import Subject
from bayesrel.results import bands, conditions
from bayesrel.results.fitted import result_of

# The fraction of the failures that must be masked and unconfirmed.
_MUCH = 0.2
_METHOD = (
    "Every masked failure is given to each of its candidates in turn, and the model is fitted "
    "again by maximum likelihood. These are extremes, and have no allowance for chance."
)
_ESTIMATED = "The fit itself estimates the masking, so its intervals already allow for a bias."


def add(subject: Subject, answer: Answer) -> list[Section]:
    """Add bounds on the weakest component's share of failures, and return their section, if any."""
    fit, spec = subject.fit, conditions.spec_of(subject.fit)
    if not conditions.is_series(fit):
        return []
    sets, units = spec.likelihood.lives.candidate_sets()
    masked, total = sets.sum(axis=1) > 1, units.sum()
    if not total or units[masked].sum() < _MUCH * total * (1 - 1e-9):
        return []
    names, fewest, most = spec.components, units[~masked] @ sets[~masked], units @ sets
    rows = [[x, f"{a:,.0f}", f"{b:,.0f}"] for x, a, b in zip(names, fewest, most, strict=True)]
    tables = [Table(["", "Failures it surely caused", "Failures it may have caused"], rows)]
    reported = bands.band(subject.quantity("risk"), subject.prob, mean=True).centre
    rough = spec.design.groups or np.isnan(reported).any()  # groups are taken together here
    first = int(np.argmax(spec.likelihood.lives.failures_by_cause() if rough else reported))
    cases = masking_extremes(result_of(fit), np.flatnonzero(most > fewest), first)
    fits = [conditions.seen_alike(each.result, fit) for each in cases.values()]
    shares = np.array([bands.band(each.relative_risk(), 0.5).centre for each in fits])
    text = f"{wording.percent(units[masked].sum() / total, 0)} of the failures are masked and "
    text += "unconfirmed. If the masking is biased toward one cause,"
    if spec.design.groups:
        text += f" then with every {spec.design.groups.by} taken together,"
    if not fits or np.isnan(shares).any():
        low, high = (wording.percent(x[first] / total, 0) for x in (fewest, most))
        text += f" {names[first]} caused anything from {low} to {high} of those seen"
        text += _ranking([names[j] for j in np.flatnonzero(most >= fewest[first]) if j != first])
        note = "These are counts: the model is too large to refit for each case."
    else:
        low, high = (wording.percent(end(shares[:, first]), 0) for end in (min, max))
        text += f" the share of {names[first]} could be anything from {low} to {high}"
        text += _ranking([names[j] for j in np.unique(shares.argmax(axis=1)) if j != first])
        table = Table(["Masked failures", "Weakest", f"Share of {names[first]}"])
        lives = [bands.band(each.system.quantile(0.1), 0.5).centre[0] for each in fits]
        if subject.leading == "b10" and np.isfinite(lives).all():
            shortest, longest = wording.number(min(lives)), wording.number(max(lives))
            span = "at" if shortest == longest else f"between {shortest} and"
            text += f" The MLE of the system's B10 life would stay {span} {subject.age(longest)}."
            table.head.append("System B10 life")
        for case, own, life in zip(cases, shares, lives, strict=True):
            cells = [case, names[own.argmax()], wording.percent(own[first]), wording.number(life)]
            table.rows.append(cells[: len(table.head)])
        tables.insert(0, table)
        note = f"{_METHOD} {_ESTIMATED}" if "masking" in spec.declared else _METHOD
    answer.sentences.append(f"{text} Teardowns of some masked failures would narrow that.")
    return [Section("Biased masking", [note], tables)]


def _ranking(rivals: list[str]) -> str:
    if not rivals:
        return ", but that alone would not change the weakest component."
    return f", and the weakest component could change, to {' or '.join(rivals)}."
