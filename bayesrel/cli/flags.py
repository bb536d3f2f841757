"""The commands and their flags."""

import argparse
from pathlib import Path
from typing import Any

import bayesrel as br

ROLES = {
    "time": "age at failure, suspension or replacement",
    "event": "failure or suspension; in a fleet, replacement or end",
    "censored": "in place of --event: 1 marks a suspension",
    "lower": "with --upper, in place of --time: failed after this age",
    "upper": "failed by this age; empty for a suspension",
    "candidates": "possible causes: one column of names, or indicator columns as x1,x2,x3",
    "count": "identical units in the row",
    "removed": "survivors withdrawn at the row's failure (a column, or a list as 0,0,3)",
    "entry": "age when observation began (a column, an age or a date)",
    "cutoff": "the row is in the data only because it failed by this age (a column or an age)",
    "confirmed": "the cause that a teardown found",
    "socket": "in a fleet, the position of the part replaced",
    "system": "which system of a fleet",
    "start": "date put into service (a column, or one date)",
    "end": "date of failure, or when last seen (a column, a date; in a fleet, also an age)",
}
FORMAT = ("sheet", "header_row", "encoding", "decimal", "dayfirst")
DEMOS: dict[str, dict[str, Any]] = {
    "pumps": {},
    "capacitors": {"stress": ["celsius=arrhenius-c"], "use": ["celsius=40"]},
    "engines": {"sockets": "12"},
}


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a CSV, TSV, xlsx or xls file")
    roles = parser.add_argument_group(
        "columns (found by name where not given; 'none' for no column)"
    )
    for role, meaning in ROLES.items():
        roles.add_argument(f"--{role}", metavar="COLUMN", help=meaning)
    roles.add_argument(
        "--label",
        action="append",
        metavar="LABEL=MEANING",
        help="what an event label means: failure, suspension, left, interval; replacement, start, "
        "end, overhaul; or ignore. Repeatable",
    )
    chart = parser.add_argument_group("warranty charts")
    chart.add_argument(
        "--warranty-chart", action="store_true", help="the file has shipments and their returns"
    )
    chart.add_argument(
        "--shipping",
        choices=["end", "middle", "start"],
        help="when in its period a shipment leaves (default: end)",
    )
    chart.add_argument(
        "--warranty",
        type=float,
        metavar="AGE",
        help="returns are seen, and forecast, up to this age",
    )
    form = parser.add_argument_group("file format (detected where not given)")
    form.add_argument("--sheet", help="a workbook's sheet, by name")
    form.add_argument("--header-row", type=int, metavar="N", help="the row that names the columns")
    form.add_argument("--encoding", help="such as cp1252")
    form.add_argument("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ','")
    form.add_argument("--dayfirst", action=argparse.BooleanOptionalAction, help="03/04 is 3 April")


def _add_fitting(parser: argparse.ArgumentParser) -> None:
    model = parser.add_argument_group("model and method")
    model.add_argument(
        "--family",
        default="weibull",
        help="exponential, weibull (default), lognormal, gamma, loglogistic or lomax; a law made "
        "of those, as defective-weibull, threshold-lognormal, mixture-weibull-weibull or "
        "competing-weibull-weibull; or best, which ranks them and fits the first",
    )
    model.add_argument(
        "--method", default="nuts", help="nuts (default), mle, bootstrap, lindley, exact or mcem"
    )
    model.add_argument(
        "--prior",
        action="append",
        metavar="NAME=VALUE",
        help="shape=2 fixes a parameter; shape=1.5..3 or B10=2000..9000 puts 95%% of its prior "
        "between two values. Repeatable",
    )
    model.add_argument("--seed", type=int, help="the same seed gives the same result")
    model.add_argument("--draws", type=int, default=1000, help="draws a chain, or resamples")
    decide = parser.add_argument_group("decisions")
    for flag, what in ("planned", "a planned replacement or overhaul"), ("failure", "a failure"):
        text = f"the cost of {what}: a number, or COMPONENT=COST for each"
        decide.add_argument(f"--{flag}", action="append", metavar="COST", help=text)
    decide.add_argument(
        "--horizon",
        action="append",
        metavar="TIME",
        help="forecast this far ahead; several as 30,60,90",
    )
    decide.add_argument(
        "--shipments",
        action="append",
        metavar="TIME=UNITS",
        help="new units that enter service within the forecast. Repeatable",
    )
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON in place of the table")
    output.add_argument("--save", type=Path, metavar="FILE.nc", help="save the fit")
    output.add_argument("--report", type=Path, metavar="FILE.html", help="write the HTML report")
    output.add_argument("--mission", type=float, metavar="AGE", help="the report's reliability age")


def make_parser() -> argparse.ArgumentParser:
    """The parser of all the commands."""
    parser = argparse.ArgumentParser(prog="bayesrel", description=br.__doc__.splitlines()[0])
    parser.add_argument("--version", action="version", version=f"bayesrel {br.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="fit a file, and print the summary", allow_abbrev=False)
    _add_reading(fit)
    _add_fitting(fit)
    design = fit.add_argument_group("groups, stress, masking and logs")
    design.add_argument("--by", metavar="COLUMN", help="compare groups, such as sites or designs")
    design.add_argument(
        "--pooling", choices=["none", "partial"], help="default: partial from 4 groups up"
    )
    design.add_argument(
        "--vary",
        action="append",
        metavar="NAMES",
        help="what differs between groups: scale (default) or shape,scale",
    )
    design.add_argument(
        "--stress",
        action="append",
        metavar="COLUMN=LINK",
        help="arrhenius-c, -k or -f; eyring-c, -k or -f; inverse-power; log-linear. Repeatable",
    )
    design.add_argument("--use", action="append", metavar="COLUMN=VALUE", help="the use condition")
    design.add_argument(
        "--schedule",
        metavar="FILE",
        help="step stress: the ages start, and a column for each stress",
    )
    design.add_argument(
        "--masking", metavar="KIND", help="uninformative (default), or by_cause to estimate it"
    )
    design.add_argument(
        "--sockets",
        metavar="N",
        help="parts a system: a number or a column. Without it, a log gets minimal repair",
    )
    check = commands.add_parser("check", help="show how a file is understood", allow_abbrev=False)
    _add_reading(check)
    demo = commands.add_parser("demo", help="fit a bundled, simulated example", allow_abbrev=False)
    demo.add_argument("name", nargs="?", default="pumps", choices=list(DEMOS))
    _add_fitting(demo)
    absent = (
        "stress",
        "use",
        "schedule",
        "sockets",
        "by",
        "pooling",
        "vary",
        "masking",
        "warranty",
    )
    demo.set_defaults(seed=1, **dict.fromkeys(absent))
    return parser
