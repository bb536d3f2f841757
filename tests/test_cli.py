import json
import math
import subprocess
import sys

import pytest

import bayesrel as br
from bayesrel.cli import main


@pytest.fixture
def csv(tmp_path):
    def write(name):
        br.example(name).to_csv(tmp_path / f"{name}.csv")
        return str(tmp_path / f"{name}.csv")

    return write


def test_the_demo_is_simulated_and_says_so(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    for part in ("shape[seal]", "simulated", "6500", "0 divergences", "(default)"):
        assert part in out


@pytest.mark.parametrize(
    ("name", "flags", "row"),
    [
        ("pumps", [], "scale[seal]"),
        ("pumps", ["--candidates", "none"], "scale"),
        (
            "capacitors",
            ["--stress", "celsius=arrhenius-c", "--use", "celsius=40"],
            "slope[celsius]",
        ),
        ("engines", ["--sockets", "12"], "shape"),
        (
            "capacitors",
            ["--by", "celsius", "--vary", "shape,scale", "--pooling", "none"],
            "shape[85]",
        ),
        ("pumps", ["--candidates", "none", "--family", "defective-weibull"], "share"),
    ],
)
def test_the_factory_follows_from_the_file_and_flags(csv, tmp_path, capsys, name, flags, row):
    saved = tmp_path / "fit.nc"
    assert main(["fit", csv(name), "--method", "mle", "--json", "--save", str(saved), *flags]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert printed["summary"][row]["estimate"] == br.load(saved).summary().loc[row, "estimate"]


@pytest.mark.parametrize(
    ("name", "flags", "message"),
    [
        ("pumps", ["--time", "nope"], "nope"),
        ("pumps", ["--family", "weibul"], "weibull"),
        ("pumps", ["--sockets", "3"], "fleet log"),
        ("pumps", ["--save", "no/such/folder/fit.nc"], "folder"),
        ("pumps", ["--planned", "100"], "go together"),
        ("pumps", ["--planned", "-1", "--failure", "9"], "--planned must"),
        ("pumps", ["--horizon", "30,soon"], "'soon'"),
        ("pumps", ["--horizon", "30", "--method", "lindley"], "needs a posterior"),
        ("pumps", ["--pooling", "none"], "--by"),
        ("pumps", ["--family", "best", "--method", "lindley"], "ranked by"),
        ("capacitors", ["--masking", "by_cause"], "--candidates"),
        ("capacitors", ["--schedule", "steps.csv"], "--stress"),
        ("capacitors", ["--stress", "celsius=arrhenius-c"], "--use"),
        ("capacitors", ["--stress", "celsius=arrhenius", "--use", "celsius=40"], "arrhenius-c"),
        ("capacitors", ["--stress", "celsius=arrhenius-c", "--use", "celsius=warm"], "number"),
    ],
)
def test_bad_input_exits_2_with_a_message(csv, capsys, name, flags, message):
    assert main(["fit", csv(name), *flags]) == 2
    assert message in capsys.readouterr().err


def test_the_input_is_never_overwritten(csv):
    path = csv("pumps")
    assert main(["fit", path, "--report", path]) == 2
    assert br.read_life_data(path).n_units == 120


def test_check_imports_no_pymc(csv):
    code = (
        f"import sys; from bayesrel.cli import main; main(['check', {csv('pumps')!r}]); "
        "sys.exit(bool({'pymc', 'pytensor', 'arviz'} & set(sys.modules)))"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "120 units" in done.stdout


def test_labels_and_roles_have_flags(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("hours,status\n5,defekt\n7,2\n")
    assert main(["check", str(path)]) == 2
    assert "--label" in capsys.readouterr().err
    flags = ["--label", "defekt=failure", "--label", "2=ignore", "--cutoff", "9", "--entry", "1"]
    assert main(["check", str(path), *flags]) == 0
    assert capsys.readouterr().out.split()[-5:] == ["5.0", "Failure", "1", "1.0", "9.0"]


def test_a_prior_is_a_fixed_value_or_a_range(csv, capsys):
    flags = ["fit", csv("capacitors"), "--method", "mle", "--json"]
    assert main([*flags, "--prior", "shape=2", "--prior", "B10=2000..9000"]) == 0
    priors = br.fit(
        br.models.lifetime(
            br.example("capacitors"), priors={"shape": 2, "B10": br.Prior.between(2000, 9000)}
        ),
        "mle",
    )
    printed = json.loads(capsys.readouterr().out)
    assert printed["priors"] == priors.priors
    assert printed["summary"]["scale"]["estimate"] == priors.summary().loc["scale", "estimate"]
    for bad in "shape", "shape=wide", "shape=3..2":
        assert main([*flags, "--prior", bad]) == 2


def test_a_warranty_chart_has_flags(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("month,shipped,Jan,Feb\nJan,100,1,3\nFeb,50,,2\n")
    assert main(["check", str(path), "--warranty-chart"]) == 2
    assert main(["check", str(path), "--warranty", "2"]) == 2
    flags = ["--warranty-chart", "--shipping", "start", "--warranty", "2"]
    assert main(["check", str(path), *flags]) == 0
    assert "150 units, 6 failures" in capsys.readouterr().out


def printed(capsys, *flags):
    assert main(["fit", *map(str, flags), "--json"]) == 0
    return json.loads(capsys.readouterr().out)


def test_the_best_family_is_ranked_first_and_fitted(tmp_path, capsys):
    lives = {"family": "lognormal", "shape": 1, "scale": {"a": 100, "b": 150}}
    br.simulate.masked_series(1000, **lives, seed=1).to_csv(path := tmp_path / "a.csv")
    assert main(["fit", str(path), "--family", "best", "--method", "mle"]) == 0
    out = capsys.readouterr().out
    assert out.splitlines()[2].startswith("lognormal")
    assert "masked_series (lognormal) by mle" in out


def test_schedules_and_masking_have_flags(tmp_path, capsys):
    (steps := tmp_path / "steps.csv").write_text("start,volts\n0,20\n50,40\n")
    options = {"stress": {"volts": "inverse-power"}, "use": {"volts": 10}, "schedule": steps}
    truth = {"family": "exponential", "scale": {"a": 900, "b": 700}, "slope": 2}
    data = br.simulate.accelerated(None, 300, masked=0.4, confirmed=0.5, seed=1, **truth, **options)
    data.to_csv(path := tmp_path / "a.csv")
    flags = ["--stress", "volts=inverse-power", "--use", "volts=10", "--masking", "by_cause"]
    found = printed(
        capsys, path, "--family=exponential", "--method=mle", "--schedule", steps, *flags
    )
    model = br.models.masked_series(data, "exponential", masking="by_cause", **options)
    assert found["loglik"] == pytest.approx(br.fit(model, "mle").loglik)


def test_costs_put_the_decision_first(csv, capsys):
    flags = ["--method", "mle", "--planned", "seal=100,bearing=50,impeller=80", "--failure", "900"]
    assert main(["fit", csv("pumps"), *flags]) == 0
    assert capsys.readouterr().out.startswith("Replacement by mle")
    fit = br.fit(br.models.masked_series(br.example("pumps")), "mle")
    age = float(fit.replacement_age(100, 900).age.sel(component="seal"))
    assert printed(capsys, csv("pumps"), *flags)["replacement"]["seal"]["age"] == pytest.approx(age)


def test_a_forecast_takes_horizons_a_warranty_and_shipments(tmp_path, capsys):
    (path := tmp_path / "a.csv").write_text("days,event,count\n50,1,100\n100,0,950\n")
    flags = ["--horizon", "30,900", "--warranty", "200", "--shipments", "40=1000", "--seed", "1"]
    found = printed(capsys, path, "--family=exponential", "--method=exact", *flags)["forecast"]
    # The rate is about 0.001 a day. Old units have 100 days of cover left, and new ones 200.
    expected = [950 * -math.expm1(-0.03), 950 * -math.expm1(-0.1) + 1000 * -math.expm1(-0.2)]
    assert [row["estimate"] for row in found.values()] == pytest.approx(expected, rel=0.03)


def test_a_log_without_sockets_gets_minimal_repair_and_a_note(tmp_path, capsys):
    log = br.simulate.fleet(10, end=50, shape=2, scale=20, groups=2, by="site", seed=1)
    log.to_csv(path := tmp_path / "log.csv")
    found = printed(capsys, path, "--method", "mle", "--by", "site")
    assert "minimal repair" in found["notes"][-1]
    assert found["loglik"] == pytest.approx(
        br.fit(br.models.minimal_repair(log, by="site"), "mle").loglik
    )
