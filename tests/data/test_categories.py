import pandas as pd
import pytest

import bayesrel as br


@pytest.mark.parametrize(
    ("cells", "labels", "codes"),
    [
        ([10, 9, 10], (9, 10), [1, 0, 1]),
        (["10", "9", "10"], ("10", "9"), [0, 1, 0]),
        (["b", "a", "b "], ("a", "b"), [1, 0, 1]),
        ([0.5, 2, 2], (0.5, 2.0), [0, 1, 1]),
        ([2**60 + 1, 2**60, 2**60], (2**60, 2**60 + 1), [1, 0, 0]),
        (pd.Categorical([3, 1, 3]), (1, 3), [1, 0, 1]),
    ],
)
def test_labels_are_the_users_own_values_even_after_saving(tmp_path, life, cells, labels, codes):
    data = life(hours=[1, 2, 3], lot=cells)
    br.fit(br.models.lifetime(data), "mle").save(tmp_path / "fit.nc")
    for found, index in data.categories("Lot"), br.load(tmp_path / "fit.nc").data.categories("lot"):
        assert (repr(found), index.tolist()) == (repr(labels), codes)


def test_a_files_whole_numbers_sort_as_numbers_and_its_codes_stay_text(write):
    data = br.read_life_data(write("hours,lot,code\n1,10,01\n2,9,1"))
    assert repr(data.categories("lot")[0]) == "(9, 10)"
    assert data.categories("code")[0] == ("01", "1")


def test_an_empty_label_is_refused(write):
    with pytest.raises(br.DataError, match=r"row 3, column 'lot'.*missing"):
        br.read_life_data(write("hours,lot\n1,a\n2,")).categories("lot")


def test_a_log_has_one_label_a_system(write):
    fleet = br.read_fleet_data(write("engine,days,site\nE10,5,east\nE2,5,west\nE2,6,"), end=9)
    assert fleet.categories("site")[1].tolist() == [1, 0]
    for name in "Engine", "system":
        labels, codes = fleet.categories(name)
        assert tuple(labels[i] for i in codes) == fleet.systems
