"""Each layout of a warranty chart gives the units that were simulated."""

import ast
import re
from collections import Counter

import numpy as np
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError
from bayesrel.data import read_warranty_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
SIZES = [300, 410, 250, 380, 320]
MONTHS = pd.period_range("2023-10", periods=6, freq="M")
SPELLINGS = [[m.strftime(f) for m in MONTHS] for f in ("%b", "%Y %m", "%Y-%m-01", "%b-%y", "%Y%m")]
SPELLINGS += [list(range(6)), list(range(1, 7))]
AGES = [np.ceil(25 * np.random.default_rng(n).weibull(1.2, n)).astype(int) for n in SIZES]


def expected(oldest=5):
    """Shipment i has been in service for 5 - i months, and is watched up to the age `oldest`."""
    ends = [min(5 - i, oldest) for i in range(5)]
    return Counter(
        (age - 1, age, 5 - i) if age <= end else (end, np.inf, 5 - i)
        for i, end in enumerate(ends)
        for age in AGES[i]
    )


def units(data):
    found = Counter()
    for *key, count in zip(data.lower, data.upper, data.shipped, data.count, strict=True):
        found[tuple(key)] += count
    return found


def long_table(names):
    rows = [
        (names[i], SIZES[i], names[i + k], k, int((AGES[i] == k).sum()))
        for i in range(5)
        for k in range(1, 6 - i)
    ]
    return pd.DataFrame(rows, columns=["ship month", "shipped", "return month", "MIS", "returns"])


def wide(names, across):
    table = long_table(names)
    chart = table.pivot(index="ship month", columns=across, values="returns")
    chart = chart.loc[names[:5], list(dict.fromkeys(table[across]))].rename_axis(columns=None)
    return chart, pd.Series(SIZES, chart.index, name="shipped")


@pytest.fixture
def check(tmp_path):
    def read(frame, oldest=5):
        frame.to_csv(tmp_path / "chart.csv", index=False)
        for source in frame.reset_index(drop=True), tmp_path / "chart.csv":
            assert units(read_warranty_data(source)) == expected(oldest)

    return read


@pytest.mark.parametrize("names", [*SPELLINGS, [10, 11, 12, 1, 2, 3]])
@pytest.mark.parametrize("across", ["return month", "MIS"])
@pytest.mark.parametrize(("down", "right"), [(1, 1), (-1, 1), (1, -1), (-1, -1)])
def test_wide_charts_in_either_order(check, names, across, down, right):
    chart, shipped = wide(names, across)
    check(pd.concat([shipped, chart.iloc[:, ::right]], axis=1).iloc[::down].reset_index())


@pytest.mark.parametrize("header", ["{}", "MIS {}", "{} MIS", "Month {}", "{} months"])
@pytest.mark.parametrize("oldest", [3, 5])
@pytest.mark.parametrize("future", [np.nan, 0])
def test_months_in_service(check, header, oldest, future):
    chart, shipped = wide(SPELLINGS[1], "MIS")
    chart = chart.iloc[:, :oldest].fillna(future).rename(columns=header.format)
    check(pd.concat([shipped, chart], axis=1).reset_index(), oldest)


@pytest.mark.parametrize("names", SPELLINGS)
@pytest.mark.parametrize("without", ["return month", "MIS"])
def test_long_tables_in_any_order(check, names, without):
    table = long_table(names).drop(columns=without)
    check(table)
    check(table.sample(frac=1, random_state=0).iloc[:, ::-1])
    check(table.assign(shipped=table["shipped"].mask(table["ship month"].duplicated())))


def test_a_melted_chart(check):
    chart, shipped = wide(SPELLINGS[1], "return month")
    check(pd.concat([shipped, chart], axis=1).reset_index().melt(["ship month", "shipped"]))


def test_a_long_table_with_plants_gaps_and_a_shipment_with_no_return(write):
    text = "sold in,plant,sales,claim month,claims\nJan,x,50,Apr,2\nJan,y,40,Feb,1\nFeb,x,30,,"
    data = read_warranty_data(write(text))
    rows = [(2, 3, 3), (3, np.inf, 3), (0, 1, 3), (2, np.inf, 2)]
    assert units(data) == dict(zip(rows, [2, 87, 1, 30], strict=True))
    assert data.extra["plant"].tolist() == list("xxyyx")


LONG = "ship month,shipped,return month,returns\nJan,50,Feb,1\n"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG + "Jan,50,Feb,2", "row 3, column 'return month'.*earlier row"),
        (LONG + "Jan,40,Mar,2", "row 3, column 'shipped'.*differs"),
        (LONG + "Jan,50,Mar,50", "row 3, column 'returns'.*more returns"),
        (LONG + "Mar,50,Feb,2", "row 3, column 'returns'.*before the shipment"),
        (LONG + "Jan,50,,2", "row 3.*no period"),
        ("month,shipped,1,2,3\nJan,99,9,8,7\nFeb,99,0,8,6\nMar,99,0,0,7", "not ages"),
        ("quarter,shipped,MIS 1,MIS 2\n2024Q1,50,1,2\n2024Q2,50,1,", "months.*a quarter"),
        ("month,shipped,MIS 1,MIS 3\nJan,50,1,2\nFeb,50,1,", "not the period after"),
    ],
)
def test_what_contradicts_itself_is_refused(write, text, message):
    with pytest.raises(DataError, match=message):
        read_warranty_data(write(text))


def test_a_chart_by_age_whose_end_is_unclear_is_warned_of(write):
    with pytest.warns(BayesrelWarning, match="in service for 2 periods"):
        read_warranty_data(write("month,shipped,1,2,3\nJan,50,1,1,0\nFeb,50,1,0,0"))


@pytest.mark.parametrize(("shipping", "first"), [("end", 1), ("middle", 0.5), ("start", 0)])
def test_future_sales_are_given_as_shipments(write, shipping, first):
    path = write("month,shipped,Feb\nJan,100,1\nFeb,200,\nMar,300,\nApr,400,")
    with pytest.warns(BayesrelWarning, match="Left out 2 shipments") as caught:
        assert read_warranty_data(path, shipping).n_units == 300
    given = re.search(r"shipments=(\{.*?\})", str(caught[0].message))[1]
    assert ast.literal_eval(given) == {first: 300, first + 1: 400}
