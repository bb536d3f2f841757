import subprocess
import sys
from pathlib import Path

import h5py
import pytest
import xarray as xr

import bayesrel as br

OLD = sorted((Path(__file__).parent / "saved").glob("*.nc"))

# In another process, since a loop inside HDF5 can't be interrupted.
LOAD_EACH = """
import pathlib, sys, bayesrel as br
for path in pathlib.Path(sys.argv[1]).iterdir():
    try:
        br.load(path)
    except br.DataError as error:
        assert "damaged" in str(error), error
    else:
        raise SystemExit(f"{path} was loaded")
"""


@pytest.fixture
def new(tmp_path):
    br.load(OLD[-1].with_name("format2_pymc6_lifetime_nuts.nc")).save(tmp_path / "new.nc")
    return tmp_path / "new.nc"


def test_a_zeroed_heap_is_called_damage_in_files_of_every_format(new, tmp_path):
    (folder := tmp_path / "damaged").mkdir()
    files = {path.name: path.read_bytes() for path in [*OLD, new]}
    files["without its checksum"] = files["new.nc"][:-10]
    for name, content in files.items():
        for skip in (4, 8, 16, 40):
            start = content.index(b"GCOL") + skip
            damaged = content[:start] + bytes(512) + content[start + 512 :]
            (folder / f"{skip} {name}").write_bytes(damaged)
    subprocess.run([sys.executable, "-c", LOAD_EACH, folder], check=True, timeout=300)


def test_one_changed_bit_anywhere_is_found_before_hdf5_sees_it(new, monkeypatch):
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("HDF5 got the file"))
    content = new.read_bytes()
    for place in [*range(0, len(content) - 100, 499), len(content) - 1]:
        new.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        with pytest.raises(br.DataError, match="damaged"):
            br.load(new)


def test_an_old_file_with_a_string_of_absurd_length_is_not_read(tmp_path, monkeypatch):
    monkeypatch.setattr(xr, "open_datatree", lambda *_, **__: pytest.fail("HDF5 got the file"))
    source = OLD[0].with_name("format1_pymc6_masked_series_nuts.nc")
    with h5py.File(source) as file:
        start = file["posterior/component"].id.get_offset() + 16
    content = source.read_bytes()
    (tmp_path / "old.nc").write_bytes(content[:start] + b"\xff" * 4 + content[start + 4 :])
    with pytest.raises(br.DataError, match="damaged"):
        br.load(tmp_path / "old.nc")


def test_a_file_that_another_program_has_added_to_still_loads(new):
    before = br.load(new).summary()
    xr.Dataset({"note": ("line", ["a", "b"])}).to_netcdf(new, "a", group="own", engine="h5netcdf")
    assert br.load(new).summary().equals(before)
    with h5py.File(new, "r+") as file:
        file.attrs["checked by"] = "QA"
    assert br.load(new).summary().equals(before)
