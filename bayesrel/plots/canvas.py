"""The look that all plots share, and the care that users' text needs."""

import textwrap
from functools import cache
from typing import Any

import numpy as np
from matplotlib import colors, font_manager, rcParams, ticker
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.text import Text

from bayesrel.arrays import Array
from bayesrel.errors import ModelError
from bayesrel.plots import wording
from bayesrel.plots.fit_values import Band

# Okabe and Ito's colours, which colour-blind readers can tell apart, and then four darker ones.
_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9"),
    *("#882255", "#999933", "#332288", "#8c510a"),
)
GREY = "#7a828c"
#: The `gid` of the small print, which the report lifts out as a caption.
NOTE = "bayesrel-note"


def colour(i: int) -> str:
    """The i-th component's or level's colour. Each round of the palette is paler."""
    rounds, place = divmod(i, len(_COLOURS))
    red, green, blue = 1 - (1 - np.array(colors.to_rgb(_COLOURS[place]))) / (1 + rounds)
    return colors.to_hex((red, green, blue))


def pen(i: int | None) -> dict[str, Any]:
    """The i-th line's style; for None, that of the whole system."""
    return {"color": rcParams["text.color"] if i is None else colour(i), "linestyle": "-"}


def axes(ax: Axes | None, rows: int = 0) -> Axes:
    """The user's axes, or new ones with room for this many rows."""
    if ax is None:
        import matplotlib.pyplot as plt

        height = 1.9 + 0.4 * rows if rows else 4.6
        return plt.subplots(figsize=(6.8, height), layout="constrained")[1]
    if not isinstance(ax, Axes):
        raise ModelError(f"ax must be one Matplotlib Axes, not a {type(ax).__name__}.")
    return ax


def literal(text: object, width: int = 0) -> str:
    """Text that Matplotlib will neither read as mathematics nor drop from a legend."""
    lines = [textwrap.fill(line, width) if width else line for line in str(text).split("\n")]
    escaped = "\n".join(lines).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{escaped}" if escaped.startswith("_") else escaped


def draw_band(
    ax: Axes, x: Array, band: Band, style: dict[str, Any], label: str, *, sideways: bool = False
) -> None:
    """A line within its shaded limits."""
    ax.plot(
        *((band.centre, x) if sideways else (x, band.centre)), label=literal(label, 26), **style
    )
    if np.isfinite(band.lower).any():
        fill = ax.fill_betweenx if sideways else ax.fill_between
        limits = np.clip([band.lower, band.upper], 1e-100, 1e100)
        fill(x, *limits, color=style["color"], alpha=0.13, linewidth=0)


def thinned(size: int, most: int = 400) -> Array:
    """Indices of about `most` points, the first few all among them: early failures matter most."""
    if size <= most:
        return np.arange(size)
    spread = [np.linspace(1, size, most // 2), np.geomspace(1, size, most // 2)]
    return np.unique(np.round(spread).astype(int)) - 1


def plain_ticks(axis: Axis) -> None:
    """Ticks such as 20,000, on a linear or a log axis whose limits are set."""
    axis.set_major_formatter(lambda value, _: wording.plain(value))
    low, high = sorted(axis.get_view_interval())
    if axis.get_scale() != "log" or high < 4 * low:
        axis.set_major_locator(ticker.MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    else:
        subs = (1, 2, 5) if high < 100 * low else (1,)
        axis.set_major_locator(ticker.LogLocator(subs=subs, numticks=7))
    axis.set_minor_formatter(ticker.NullFormatter())
    if axis.get_scale() == "log" and (high >= 1e7 or low < 1e-4) and high >= 100 * low:
        axis.set_major_formatter(lambda value, _: _power_of_ten(value))


def _power_of_ten(value: float) -> str:
    return "10" + f"{np.log10(value):.0f}".translate(str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹"))


def percent_ticks(axis: Axis) -> None:
    """Ticks such as 90%, for fractions."""
    axis.set_major_formatter(lambda value, _: f"{wording.plain(100 * value)}%")


def name_rows(ax: Axes, names: list[str]) -> None:
    """Label rows 0, 1, ... from the top down."""
    ax.set_yticks(range(len(names)), [literal(name, 28) for name in names])
    margin = 0.6 + max(0, 3 - len(names)) / 2
    ax.set_ylim(len(names) - 1 + margin, -margin)
    ax.tick_params(axis="y", length=0)


def legend(ax: Axes, *, above: bool = False, loc: str = "best", title: str = "") -> None:
    """The labelled artists' legend, outside the plot if it is long."""
    labels = ax.get_legend_handles_labels()[1]
    if not labels:
        return
    place: dict[str, Any] = {"loc": loc, "framealpha": 0.85, "edgecolor": "none"}
    if above or len(labels) > 6:
        longest = max(len(line) for label in labels for line in label.split("\n"))
        columns = max(1, min(len(labels), _characters(ax) // (longest + 5)))
        place |= {"loc": "lower left", "bbox_to_anchor": (0, 1), "ncols": columns, "borderpad": 0}
    place |= {"title": literal(title, 50), "title_fontsize": "small", "alignment": "left"}
    ax.legend(fontsize="small", handlelength=1.5, columnspacing=1.2, **place)


def _characters(ax: Axes) -> int:
    """About how many characters of small print fit across the axes."""
    return max(30, int(ax.bbox.width / ax.figure.dpi * 72 / (0.47 * rcParams["font.size"])))


def finish(ax: Axes, x: str, y: str, note: str, grid: Any = "both") -> Axes:
    """Label the axes, say what is drawn, and find fonts for every script."""
    ax.set_xlabel(literal(x, 60))
    ax.set_ylabel(literal(y, 40))
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
    if grid:
        ax.grid(axis=grid, color=GREY, alpha=0.22, linewidth=0.6)
    for earlier in [text for text in ax.texts if text.get_gid() == NOTE]:
        earlier.remove()
    ax.annotate(
        literal(textwrap.fill(note, _characters(ax), break_on_hyphens=False)),
        (1, 0),
        (0, -6),
        xycoords=("axes fraction", ax.xaxis.label),
        textcoords="offset points",
        horizontalalignment="right",
        verticalalignment="top",
        multialignment="left",
        fontsize="x-small",
        color=GREY,
        gid=NOTE,
        label=f"_{note}",  # unwrapped, for the report; the underscore keeps it out of a legend
    )
    for text in ax.findobj(Text):
        _cover(text)
    return ax


@cache
def _alphabet(path: str) -> frozenset[int]:
    try:
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, RuntimeError):  # Matplotlib's list of fonts may be stale
        return frozenset()


@cache
def _family_with(character: str) -> str | None:
    fonts = sorted(font_manager.fontManager.ttflist, key=lambda f: ("Sans" not in f.name, f.name))
    usable = (f for f in fonts if f.weight == 400 and "Last Resort" not in f.name)
    return next((f.name for f in usable if ord(character) in _alphabet(f.fname)), None)


def _cover(text: Text) -> None:
    """Fall back on installed fonts for any character that the text's own font lacks."""
    if not text.get_text().isascii():
        own = _alphabet(font_manager.findfont(text.get_fontproperties()))
        missing = [c for c in text.get_text() if c.isprintable() and ord(c) not in own]
        families = [*text.get_fontfamily(), *filter(None, map(_family_with, missing))]
        text.set_fontfamily(list(dict.fromkeys(families)))
