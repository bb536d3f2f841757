"""Summary tables, and their look in a terminal and in a notebook."""

from collections.abc import Callable, Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from bayesrel import compat, wording
from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.results.losses import AbsoluteError, SquaredError
from bayesrel.results.parameter_function import ParameterFunction
from bayesrel.results.result import Answer, InferenceResult

#: Rows in the display of a quantity.
MAX_SHOWN = 30
#: An age more than this many times the oldest in the data is beyond what they can speak for.
BEYOND = 10
#: The most rows of a summary that get R-hat and ESS, which take milliseconds each.
MAX_DIAGNOSED = 2000


def _trusted(ask: Callable[[], Answer]) -> Array:
    """An answer's values, with NaN for each one in doubt, or all if the method has none."""
    try:
        answer = ask()
    except ModelError:
        return np.nan
    values = answer.values.astype(float)
    values[[*answer.refusals, *answer.doubts]] = np.nan
    return values


def beyond(estimand: ParameterFunction, result: InferenceResult) -> dict[int, str]:
    """The elements that are about an age far beyond any in the data, with a sentence on each."""
    reaches = np.empty(estimand.layout.size)
    for places, block in estimand.blocks(1):
        reaches[places] = block.reaches(result.typical)
    far = np.flatnonzero((reaches > np.log(BEYOND)) & (reaches < np.inf))
    return {
        int(i): f"it lies beyond the data, at {wording.plain(np.exp(min(reaches[i], 700)), 2)} "
        "times the oldest age that any unit reached, so it rests on the family's form alone. Quote "
        "the reliability at an age that the data cover."
        for i in far
    }


def summarize(estimand: ParameterFunction, result: InferenceResult, prob: float) -> pd.DataFrame:
    """A row an element. Where a posterior mean is missing or unreliable, the median stands in."""
    size = estimand.layout.size
    diagnosed = np.zeros(size, dtype=bool)
    diagnosed[np.linspace(0, size - 1, min(size, MAX_DIAGNOSED)).round().astype(int)] = True
    places, parts = [], []
    for at, block in estimand.blocks(result.width):
        places.append(at)
        parts.append(_columns(block, result, prob, diagnosed[at]))
    order = np.argsort(np.concatenate(places))
    columns = {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
    return pd.DataFrame(columns | {"note": columns["note"].tolist()}, index=estimand.labels)


def _columns(
    estimand: ParameterFunction, result: InferenceResult, prob: float, diagnosed: Array
) -> dict[str, Any]:
    mean = result.estimate(estimand, SquaredError())
    notes = {
        i: f"{reason[0].upper()}{reason[1:]}" for i, reason in (mean.doubts | mean.refusals).items()
    }
    columns: dict[str, Any] = {"estimate": mean.values.astype(float)}
    columns["estimate"][list(mean.refusals)] = np.nan
    columns["sd"] = _trusted(lambda: result.spread(estimand))
    try:
        limits = result.limits(estimand, np.array([1 - prob, 1 + prob]) / 2, "equal-tailed")
    except ModelError:
        limits = np.full((estimand.layout.size, 2), np.nan)
    columns["lower"], columns["upper"] = limits.T
    if result.has_posterior:
        median = result.estimate(estimand, AbsoluteError())
        replaced = np.isin(np.arange(estimand.layout.size), list(notes))
        columns["estimate"] = np.where(replaced, median.values, mean.values)
        columns["estimate"][list(median.refusals)] = np.nan
        columns["median"] = median.values
        columns["mcse"] = np.where(replaced, median.mcse, mean.mcse)  # type: ignore[arg-type]
        reasons = {i: note.partition(" Use the median")[0] for i, note in notes.items()}
        shown = "The median is shown. "
        notes = {i: shown * (i not in median.refusals) + reason for i, reason in reasons.items()}
        if "sample_stats" in result.groups:
            columns["r_hat"], columns["ess_bulk"], columns["ess_tail"] = _mixing(
                estimand, result, diagnosed
            ).T
    if result.interval_name == "bootstrap":
        columns["bias"] = _trusted(lambda: result.moment(estimand, "bias"))
        columns["variance"] = columns["sd"] ** 2
        columns["mse"] = columns["variance"] + columns["bias"] ** 2
    for i, reason in beyond(estimand, result).items():
        notes[i] = f"{notes.get(i, '')} I{reason[1:]}".strip()
    columns["note"] = np.array(
        [notes.get(i, "") for i in range(estimand.layout.size)], dtype=object
    )
    return {name: np.broadcast_to(column, estimand.layout.size) for name, column in columns.items()}


def _mixing(estimand: ParameterFunction, result: InferenceResult, wanted: Array) -> Array:
    chains = result.groups["posterior"].sizes["chain"]
    found = np.full((estimand.layout.size, 3), np.nan)
    for i in np.flatnonzero(wanted):
        row = np.nan_to_num(estimand(result.sample)[i], posinf=1e300, neginf=-1e300)
        if np.ptp(row) > 1e-12:
            found[i] = compat.chain_diagnostics(row.reshape(chains, -1))
    return found


def number(value: float) -> str:
    """Four significant digits, without an exponent where a reader wouldn't want one."""
    if np.isnan(value):
        return "-"
    return f"{value:.0f}" if 1e3 <= abs(value) < 1e7 else f"{value:.4g}"


def _formatted(table: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """The cells as text, with the notes taken out as footnotes."""
    styles = {
        "r_hat": "{:.3f}",
        "ess_bulk": "{:.0f}",
        "ess_tail": "{:.0f}",
    }
    cells = table.drop(columns="note").dropna(axis=1, how="all")
    if "mcse" in cells:
        cells["mcse"] = [float(f"{value:.2g}") for value in cells["mcse"]]
    text = pd.DataFrame(index=cells.index)
    for name, column in cells.items():
        style = styles[name].format if name in styles else number
        text[name] = [style(value) if np.isfinite(value) else number(value) for value in column]
    notes = [note for note in dict.fromkeys(table["note"]) if note]
    if notes:
        text[""] = [f"({notes.index(note) + 1})" if note else "" for note in table["note"]]
    text = text.rename(columns={"lower": "2.5%", "upper": "97.5%"})
    return text, [f"({i}) {note}" for i, note in enumerate(notes, 1)]


def as_text(table: pd.DataFrame) -> str:
    """A summary with 95% limits, for a terminal."""
    text, notes = _formatted(table)
    return "\n".join([text.to_string(), *notes])


def as_html(heading: str, table: pd.DataFrame, after: Iterable[str] = ()) -> str:
    """A summary with 95% limits, for a notebook."""
    text, notes = _formatted(table)
    lines = "".join(f"<div>{escape(line)}</div>" for line in [*notes, *after])
    # MathJax would take a pair of dollar signs in a name for mathematics.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><b>{escape(heading)}</b>'
        f'{text.to_html(border=0)}<div style="font-size:90%">{lines}</div></div>'
    )
