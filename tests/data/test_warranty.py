import numpy as np
import pandas as pd
import pytest

from bayesrel import BayesrelWarning, DataError, read_life_data
from bayesrel.data import read_warranty_data

pytestmark = pytest.mark.filterwarnings("error::bayesrel.BayesrelWarning")
INF = np.inf
PLAIN = "month,shipped,Dec,Jan,Feb / Nov,1000,1,2,3 / Dec,80,,4,0 / Jan,50,,,5"
ROWS = [(0, 1, 1), (1, 2, 2), (2, 3, 3), (3, INF, 994), (0, 1, 4), (2, INF, 76), (0, 1, 5)]
ROWS += [(1, INF, 45)]


def rows(data):
    return list(zip(data.lower, data.upper, data.count, strict=True))


@pytest.fixture
def read(write):
    return lambda text, *a, **k: read_warranty_data(write(text.replace(" / ", "\n")), *a, **k)


@pytest.mark.parametrize(
    "periods",
    [
        ["Nov", "Dec", "Jan", "Feb"],
        ["Nov-23", "Dec-23", "Jan-24", "Feb-24"],
        ["November 2023", "December 2023", "January 2024", "February 2024"],
        ["2023-11", "2023-12", "2024-01", "2024-02"],
        ["01/11/2023", "01/12/2023", "01/01/2024", "01/02/2024"],
        ["11/30/2023", "12/31/2023", "1/31/2024", "2/29/2024"],
        ["2023Q3", "2023Q4", "2024Q1", "2024Q2"],
        ["2020-W52", "2020-W53", "2021-W01", "2021-W02"],
        [f"Month {i}" for i in range(4)],
        *([1, 2, 3, 4], [11, 12, 1, 2], [2020, 2021, 2022, 2023], [202311, 202312, 202401, 202402]),
        [45231, 45261, 45292, 45323],
        *(pd.date_range("2023-11-01", periods=4, freq=f) for f in ("MS", "W", "QE", "YS", "28D")),
        pd.period_range("2023-11", periods=4, freq="M"),
    ],
)
def test_each_way_to_write_periods_gives_the_same_data(tmp_path, periods):
    frame = pd.DataFrame([[1, 2, 3], [0, 4, 0], [0, 0, 5]], periods[:3], periods[1:])
    frame.insert(0, "Shipped", [1000, 80, 50])
    frame.to_csv(tmp_path / "chart.csv")
    for source in frame, frame.reset_index(names="ship date"), tmp_path / "chart.csv":
        assert rows(read_warranty_data(source)) == ROWS


@pytest.mark.parametrize(
    "text",
    [
        "month,shipped,Dec,Jan,Feb,Total / Nov,1000,1,2,3,6 / Dec,80,,4,0,4 / Jan,50,,,5,5"
        " / Total,1130,1,6,8,15",
        PLAIN + " / ,1130,1,6,8",
        PLAIN.replace("1000", '"1,000"').replace("0,,", "0,-,"),
        "Units shipped and returned / ,,Returns / " + PLAIN,
        "Qty,Ship month,Nov,Dec,Jan,Feb / 1000,Nov,,1,2,3 / 80,Dec,,,4, / 50,Jan,,,,5 / 0,Mar",
        "month,sold,2023-12-31,2024-01-31,2024-02-29" + PLAIN[PLAIN.index(" /") :],
    ],
)
def test_a_chart_as_people_keep_it_reads_like_the_plain_one(read, text):
    assert rows(read(text)) == ROWS


@pytest.mark.parametrize(
    ("shipping", "expected"),
    [
        ("middle", [(0, 0.5, 1), (0.5, 1.5, 2), (1.5, INF, 7)]),
        ("start", [(0, 1, 1), (1, 2, 2), (2, INF, 7)]),
    ],
)
def test_shipping_sets_the_intervals(read, shipping, expected):
    data = read("month,shipped,1,2 / 1,10,1,2", shipping)
    assert rows(data) == expected
    assert any(f"shipping='{shipping}'" in note for note in data.notes)


def test_survivors_are_suspended_at_the_warranty_and_keep_their_age(read, write, assert_same):
    data = read("month,plant,shipped,2,3,4 / 1,x,10,1,2,0 / 4,y,5", warranty=1.5)
    assert rows(data) == [(0, 1, 1), (1, 1.5, 2), (1.5, INF, 7), (0, INF, 5)]
    assert data.shipped.tolist() == [3, 3, 3, 0]
    assert data.categories("plant")[1].tolist() == [0, 0, 0, 1]
    data.to_csv(path := write(""))
    assert_same(data, read_life_data(path))
    assert read_life_data(path).warranty == 1.5


@pytest.mark.parametrize("limits", [[2, 3], [2, None], [2, -1]])
def test_a_written_chart_has_one_warranty(limits):
    with pytest.raises(DataError, match=r"'periods under warranty'.*same on every row"):
        read_life_data({"time": [1, 2], "event": [1, 0], "periods under warranty": limits})


@pytest.mark.parametrize(
    ("old", "new", "keywords", "message"),
    [
        ("1000", "5", {}, "row 2, column 'Feb'.*more returns"),
        ("80,,", "80,1,", {}, "row 3, column 'Dec'.*shipping='middle'"),
        ("50,,", "50,1,", {"shipping": "start"}, "row 4, column 'Dec'.*before the shipment"),
        (",4,", ",-4,", {}, "row 3, column 'Jan'.*negative"),
        (",4,", ",0.4,", {}, "whole number"),
        ("Dec,80", "Dec,", {}, "row 3, column 'shipped'.*missing"),
        ("Feb /", "Mar /", {}, "'Mar' is not the period after"),
        ("Dec,Jan,Feb", "1,2,3", {}, "not ages"),
        ("Dec,80", "soon,80", {}, "'soon' is not a period"),
        ("", "", {"warranty": 2}, "row 2, column 'Feb'.*warranty="),
        ("", "", {"warranty": -1}, "warranty="),
        ("", "", {"shipping": "late"}, "shipping="),
    ],
)
def test_a_bad_chart_is_refused_with_its_cell(read, old, new, keywords, message):
    with pytest.raises(DataError, match=message):
        read(PLAIN.replace(old, new), **keywords)


def test_a_wrong_total_and_columns_yet_to_come_are_warned_of(read):
    for text in PLAIN + " / Total,1130,1,7,8", PLAIN.replace("Feb", "Feb,Mar"):
        with pytest.warns(BayesrelWarning, match="add up to 6|yet to come"):
            assert rows(read(text)) == ROWS


def simulated(seed, shape, scale, warranty=INF):
    rng, periods = np.random.default_rng(seed), np.arange(1, 25)
    ages = np.ceil(scale * rng.weibull(shape, (24, 500)))
    seen = np.where(ages <= warranty, ages + periods[:, None] - 1, 0)
    returns = {t: (seen == t).sum(axis=1) for t in periods}
    return {"month": periods - 1, "shipped": 500, **returns}


@pytest.mark.parametrize("seed", range(5))
def test_only_returns_that_stop_dead_are_warned_of(seed):
    with pytest.warns(BayesrelWarning, match="warranty=12"):
        read_warranty_data(simulated(seed, 2, 60, warranty=12))
    assert not read_warranty_data(simulated(seed, 2, 60, warranty=12), warranty=12).doubts
    for shape, scale in (2, 60), (0.5, 1e5), (1, 5000), (3, 8):
        assert not read_warranty_data(simulated(seed, shape, scale)).doubts
