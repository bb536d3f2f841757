"""The reader of warranty charts."""

from numbers import Real

import numpy as np

from bayesrel.data.life import LifeData
from bayesrel.data.readers.chart import Chart, read_chart
from bayesrel.data.roles.ages import Floats
from bayesrel.data.tables.cells.text import counted, quote
from bayesrel.data.tables.sources import Format, Source
from bayesrel.errors import DataError

# The age that a shipment has at the end of its own period.
_HEAD_START = {"end": 0.0, "middle": 0.5, "start": 1.0}
_INTERVALS = {"end": "k - 1 to k", "middle": "k - ½ to k + ½", "start": "k to k + 1"}
_BY_CHANCE = 0.005  # below this, returns did not stop by chance


def read_warranty_data(
    source: Source,
    shipping: str = "end",
    warranty: float | None = None,
    *,
    sheet: str | int | None = None,
    header_row: int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> LifeData:
    """Read a Nevada chart of shipments and returns. Ages are in the chart's periods.

    Parameters
    ----------
    source
        A file or a table, with a row for each shipping period, its number shipped, and a column
        of returns for each calendar period or each period in service; or the same as a long
        table. Periods are dates, months, quarters or numbers.
    shipping
        When in its period a shipment leaves. A return k periods later failed at an age in
        (k - 1, k] for "end", (k - ½, k + ½] for "middle", and (k, k + 1] for "start".
    warranty
        The age up to which returns are seen. Survivors are suspended there at the latest.
    sheet, header_row, encoding, decimal, dayfirst
        How the file is written, as in `read_life_data`.

    Returns
    -------
    LifeData
        A row for each cell with returns, and one for each shipment's survivors.

    Raises
    ------
    DataError
        If the chart is unreadable or contradicts itself. It names the cell.

    Examples
    --------
    >>> from bayesrel.data import read_warranty_data
    >>> chart = {"month": ["Jan", "Feb"], "shipped": [100, 80], "Feb": [1, None], "Mar": [3, 2]}
    >>> read_warranty_data(chart).to_frame()
       lower  upper       event  count  periods since shipment
    0    0.0    1.0        Left      1                     2.0
    1    1.0    2.0    Interval      3                     2.0
    2    2.0    NaN  Suspension     96                     2.0
    3    0.0    1.0        Left      2                     1.0
    4    1.0    NaN  Suspension     78                     1.0
    """
    if not isinstance(shipping, str) or shipping not in _HEAD_START:
        raise DataError(f"shipping= must be 'end', 'middle' or 'start', not {shipping!r}.")
    if warranty is not None and (
        isinstance(warranty, bool) or not (isinstance(warranty, Real) and float(warranty) > 0)
    ):
        raise DataError(f"warranty= must be a number of periods above 0, not {warranty!r}.")
    limit = np.inf if warranty is None else float(warranty)
    chart = read_chart(source, Format(sheet, header_row, encoding, decimal, dayfirst))
    table = chart.table
    reached = chart.lags.astype(float) + _HEAD_START[shipping]
    present = chart.elapsed.astype(float) + _HEAD_START[shipping]
    _check_returns(chart, reached, shipping, limit)
    table.notes.append(
        f"Ages are in periods. Each shipment left at the {shipping} of its period (shipping="
        f"{shipping!r}), so a return k periods later failed at an age from {_INTERVALS[shipping]}."
    )
    if warranty is not None:
        table.notes.append(f"Returns are seen only up to the age {limit:g}.")
    if chart.by_age and shipping != "end" and chart.lags[0, 0] > 0:
        table.doubt(
            f"With shipping={shipping!r}, the returns of a shipment's own period belong in a "
            "column 0, so none were counted there. If column 1 holds the first period in service, "
            "pass shipping='end'."
        )
    _review_last_returns(chart, reached, present, shipping, limit)

    # One more column holds each shipment's survivors.
    watched = np.minimum(present, np.minimum(reached[:, -1], limit))
    count = np.column_stack([chart.returns, chart.units - chart.returns.sum(axis=1)])
    lower = np.column_stack([np.maximum(reached - 1, 0), watched])
    upper = np.column_stack([np.minimum(reached, limit), np.full(len(present), np.inf)])
    has_left = chart.elapsed >= 0
    _review_future_sales(chart, present)
    kept = (count > 0) & has_left[:, None]
    rows = np.nonzero(kept)[0]
    if not len(rows):
        raise DataError(f"{table.source} has no units shipped by its last period.")
    return LifeData(
        warranty=limit,
        lower=lower[kept],
        upper=upper[kept],
        count=count[kept],
        removed=np.zeros(len(rows), dtype=np.int64),
        entry=np.zeros(len(rows)),
        components=(),
        candidates=np.zeros((len(rows), 0), dtype=bool),
        extra=table.extra().iloc[rows],
        time_label="periods",
        source=table.source,
        roles={name: role for name, role in table.roles.items() if role != "index"},
        notes=table.close(),
        doubts=tuple(table.doubts),
        shipped=present[rows],
    )


def _check_returns(chart: Chart, reached: Floats, shipping: str, limit: float) -> None:
    """`reached` is each shipment's age at the end of each column's period."""
    chart.shipments.refuse(
        (chart.lags[:, 0] > 1) & (chart.units > 0),
        f"the returns in {quote(chart.columns[0].name)} begin later than this shipment, so its "
        "earlier ones are unknown. Add their columns, or take out the row.",
    )
    so_far = chart.returns.cumsum(axis=1)
    later = reached - _HEAD_START[shipping]
    for j, column in enumerate(chart.columns):
        column.refuse(
            (chart.returns[:, j] > 0) & (later[:, j] < 0),
            "{cell} returned before the shipment left. If the columns are ages and not calendar "
            "periods, head them as 'MIS 1' or 'age 1'.",
        )
    for j, column in enumerate(chart.columns):
        some = chart.returns[:, j] > 0
        column.refuse(
            some & (reached[:, j] <= 0),
            "{cell} returned before the shipment left, at the end of that period. If shipments "
            "leave earlier, pass shipping='middle' or shipping='start'.",
        )
        column.refuse(
            so_far[:, j] > chart.units,
            f"with {{cell}}, the row has more returns than were shipped in "
            f"{quote(chart.shipments.name)}.",
        )
        column.refuse(
            some & (reached[:, j] - 1 >= limit),
            f"{{cell}} returned after the age warranty={limit:g}, up to which returns are seen. "
            "Raise warranty=, check shipping=, or clear the cell.",
        )


def _review_future_sales(chart: Chart, present: Floats) -> None:
    """Warn of the shipments after the chart's last period, which only a forecast can count."""
    later = (chart.elapsed < 0) & (chart.units > 0)
    if not later.any():
        return
    times, each = np.unique(np.abs(present[later]), return_inverse=True)
    totals = np.bincount(each, chart.units[later])
    pairs = ", ".join(f"{time:g}: {units:.0f}" for time, units in zip(times, totals, strict=True))
    chart.table.doubt(
        f"Left out {counted(int(later.sum()), 'shipment')} after the chart's last period, starting "
        f"at {chart.table.where(int(later.argmax()))}. To count those units in a forecast, pass it "
        f"shipments={{{pairs}}}. The shipments up to and in the last period are counted already."
    )


def _review_last_returns(
    chart: Chart, reached: Floats, present: Floats, shipping: str, limit: float
) -> None:
    """Warn where returns stop dead at one age, though many units have passed it.

    At a steady rate, returns fall before and after that age in proportion to the units at risk.
    Only ages near it are compared, so that a hazard that falls slowly is no alarm.
    """
    if not chart.returns.any():
        return
    last = reached[chart.returns > 0].max()
    at_risk = chart.units[:, None] - chart.returns.cumsum(axis=1) + chart.returns
    at_risk = np.where(reached <= present[:, None], at_risk, 0)
    span = np.ceil(last / 2)
    before = (reached > last - span) & (reached <= last)
    after = (reached > last) & (reached <= min(last + span, limit))
    share = at_risk[before].sum() / at_risk[before | after].sum()
    if share ** chart.returns[before].sum() < _BY_CHANCE:
        age = last - 0.5 if shipping == "middle" and last > 1 else last
        chart.table.doubt(
            f"Returns stop dead at the age {age:g}, though older units are in the chart. If the "
            f"warranty ends there, pass warranty={age:g}: otherwise those units count as still "
            "working, and the shape comes out too low."
        )
