"""Plots as inline SVG, drawn without pyplot and whatever the user's Matplotlib settings."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayesrel.data import FleetData
from bayesrel.reports import fit_values, plots
from bayesrel.reports.headline import Subject
from bayesrel.reports.plots import canvas

# Narrow enough for its type to be legible on a phone, and to sit two abreast on paper.
_WIDTH, _HEIGHT = 4.9, 3.5
_INK = "#1d2733"
_STYLE = {
    # Text stays text, which the browser sets in its own fonts, in any script.
    "svg.fonttype": "none",
    "font.size": 9.5,
    **dict.fromkeys(
        ["text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"], _INK
    ),
    **dict.fromkeys(["axes.edgecolor", "xtick.color", "ytick.color"], canvas.GREY),
}


@dataclass(frozen=True)
class Picture:
    """A plot, ready for the page. Matplotlib has escaped the text in `svg`."""

    title: str
    svg: str
    caption: str


def picture(title: str, draw: Callable[[Axes], Any], rows: float = 0) -> Picture:
    """Draw a plot, tall enough for this many rows, and lift out its small print."""
    with matplotlib.style.context(["default", {**_STYLE, "svg.hashsalt": title}]):
        figure = Figure((_WIDTH, max(_HEIGHT, 1 + 0.36 * rows)), layout="constrained")
        ax, text = figure.subplots(), io.StringIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            draw(ax)
            (note,) = (artist for artist in ax.texts if artist.get_gid() == canvas.NOTE)
            note.remove()
            blank = dict.fromkeys(["Creator", "Date", "Format", "Type"])
            figure.savefig(text, format="svg", metadata=blank)
    svg = text.getvalue()
    # Inline SVG needs no prologue or namespaces, and the groups' ids would repeat across plots.
    svg = re.sub(r'<svg [^>]*(viewBox="[^"]*")[^>]*>', r"<svg \1>", svg[svg.index("<svg") :])
    svg = re.sub(r'<g id="[^"]*"', "<g", svg)
    return Picture(title, svg, str(note.get_label())[1:])


def overview(subject: Subject) -> list[Picture]:
    """The plots that show the answer."""
    fit, spec, fleet = (
        subject.fit,
        fit_values.spec_of(subject.fit),
        isinstance(subject.fit.data, FleetData),
    )
    whose, pictures = " of one part" * fleet, []
    show = subject.foremost if fit_values.is_series(fit) else "all"
    if len(subject.foremost) < len(spec.components):
        whose = f" of the {len(subject.foremost)} weakest"

    def add(title: str, plot: Callable[..., Axes], rows: float = 0, **options: Any) -> None:
        pictures.append(picture(title, lambda ax: plot(fit, ax, **options), rows))

    for name in spec.stresses.names:
        add(f"Life against {name}", plots.life_stress, stress=name, prob=subject.prob)
    if fleet:
        add("Replacements, system by system", plots.events)
    if fit_values.is_series(fit):
        add("System reliability", plots.reliability, show="system", prob=subject.prob)
        add(
            f"Reliability{whose or ' by component'}",
            plots.reliability,
            show=show,
            prob=subject.prob,
        )
        add(
            "Which component fails the system",
            plots.relative_risk,
            0.7 * len(spec.laws),
            prob=subject.prob,
        )
        if fit_values.life_likelihood(fit).records.failed.any():
            add("What caused each failure", plots.cause_probabilities)
    else:
        add(f"Reliability{whose}", plots.reliability, prob=subject.prob)
    add(f"Probability plot{whose}", plots.probability, show=show, prob=subject.prob)
    add(f"Failure rate{whose}", plots.hazard, show=show if whose else "all", prob=subject.prob)
    return pictures
