from pathlib import Path

import numpy as np
import pytest

import bayesrel as br
from bayesrel.distributions.base import Family
from bayesrel.report.appendix import script

pytestmark = pytest.mark.filterwarnings("ignore::bayesrel.BayesrelWarning")
AGES = np.array([41.0, 48, 53, 56, 62, 70, 95, 130])


class FixedPower(Family):
    name = "fixedpower"

    def __init__(self, power=1.0):
        self.power = power

    def hazards(self, u):
        return self.power * u, np.log(self.power) + self.power * u


def test_a_saved_fit_and_a_reports_code_keep_a_familys_constants(life, tmp_path):
    fit = br.fit(br.models.lifetime(life(time=AGES), FixedPower(4.0)), "mle")
    fit.save(tmp_path / "fit.nc")
    loaded = br.load(tmp_path / "fit.nc")
    wanted = np.exp(-(50**4) / np.mean(AGES**4))
    assert float(loaded.reliability(50).estimate()) == pytest.approx(wanted)
    assert "{'power': 4.0}" in script(loaded).splitlines()[0]


def test_families_with_one_name_are_ranked_apart(life):
    table = br.compare_families(life(time=AGES), [FixedPower(1.0), FixedPower(3.0)], "mle")
    wanted = [(-np.log(0.9) * np.mean(AGES**k)) ** (1 / k) for k in (3, 1)]
    assert list(table.index) == ["fixedpower (2)", "fixedpower"]
    assert table["B10"].tolist() == pytest.approx(wanted)


def test_format_2_kept_the_constants_of_a_family_inside_a_composite():
    loaded = br.load(Path(__file__).parent / "saved" / "format2_own_family.nc")
    scale, share = (float(loaded.parameter(name).estimate()) for name in ("scale", "share"))
    wanted = 1 - share * -np.expm1(-((50 / scale) ** 4))
    assert float(loaded.reliability(50).estimate()) == pytest.approx(wanted)
