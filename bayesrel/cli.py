"""The command line. Heavy imports wait inside the commands, so that help and checks are quick."""

import argparse
import gc
import json
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import bayesrel as br

_ROLES = {
    "time": "age at failure, suspension or replacement",
    "event": "failure or suspension; in a fleet, replacement or end",
    "censored": "in place of --event: 1 marks a suspension",
    "lower": "with --upper, in place of --time: failed after this age",
    "upper": "failed by this age; empty for a suspension",
    "candidates": "possible causes: one column of names, or indicator columns as x1,x2,x3",
    "count": "identical units in the row",
    "removed": "survivors withdrawn at the row's failure",
    "entry": "age when observation began (a column, an age or a date)",
    "cutoff": "the row is in the data only because it failed by this age (a column or an age)",
    "confirmed": "the cause that a teardown found",
    "socket": "in a fleet, the position of the part replaced",
    "system": "which system of a fleet",
    "start": "date put into service (a column, or one date)",
    "end": "date of failure, or when last seen (a column, a date; in a fleet, also an age)",
}
_FORMAT = ("sheet", "header_row", "encoding", "decimal", "dayfirst")
_PAIRS = {
    "stress": ("column", "celsius=arrhenius-c"),
    "use": ("column", "celsius=25"),
    "label": ("label", "defekt=failure"),
    "prior": ("parameter", "shape=1.5..3"),
}
_DEMOS: dict[str, dict[str, Any]] = {
    "pumps": {},
    "capacitors": {"stress": ["celsius=arrhenius-c"], "use": ["celsius=40"]},
    "engines": {"sockets": "12"},
}


def _add_reading(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", help="a CSV, TSV, xlsx or xls file")
    roles = parser.add_argument_group(
        "columns (found by name where not given; 'none' for no column)"
    )
    for role, meaning in _ROLES.items():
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
    chart.add_argument("--warranty", type=float, metavar="AGE", help="returns are seen up to here")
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
        help="exponential, weibull (default), lognormal, gamma, loglogistic or lomax",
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
    output = parser.add_argument_group("output")
    output.add_argument("--json", action="store_true", help="print JSON in place of the table")
    output.add_argument("--save", type=Path, metavar="FILE.nc", help="save the fit")
    output.add_argument("--report", type=Path, metavar="FILE.html", help="write the HTML report")
    output.add_argument("--mission", type=float, metavar="AGE", help="the report's reliability age")
    output.add_argument(
        "--horizon", type=float, metavar="TIME", help="the report's forecast length"
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="bayesrel", description=br.__doc__.splitlines()[0])
    parser.add_argument("--version", action="version", version=f"bayesrel {br.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    fit = commands.add_parser("fit", help="fit a file, and print the summary", allow_abbrev=False)
    _add_reading(fit)
    _add_fitting(fit)
    design = fit.add_argument_group("accelerated tests and fleets")
    design.add_argument(
        "--stress",
        action="append",
        metavar="COLUMN=LINK",
        help="arrhenius-c, -k or -f; eyring-c, -k or -f; inverse-power; log-linear. Repeatable",
    )
    design.add_argument("--use", action="append", metavar="COLUMN=VALUE", help="the use condition")
    design.add_argument("--sockets", metavar="N", help="parts a system: a number or a column")
    check = commands.add_parser("check", help="show how a file is understood", allow_abbrev=False)
    _add_reading(check)
    demo = commands.add_parser("demo", help="fit a bundled, simulated example", allow_abbrev=False)
    demo.add_argument("name", nargs="?", default="pumps", choices=list(_DEMOS))
    _add_fitting(demo)
    demo.set_defaults(seed=1, stress=None, use=None, sockets=None)
    return parser


def _number_or_text(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def _read(args: argparse.Namespace) -> Any:
    from bayesrel.data import read_data, read_warranty_data

    keywords = {name: getattr(args, name) for name in (*_ROLES, *_FORMAT)}
    if args.warranty_chart:
        for name in (*_ROLES, "label", "sockets"):
            if getattr(args, name, None) is not None:
                raise br.DataError(f"--{name} doesn't apply to a warranty chart.")
        form = {name: keywords[name] for name in _FORMAT}
        return read_warranty_data(args.file, args.shipping or "end", args.warranty, **form)
    if args.shipping or args.warranty is not None:
        raise br.DataError("--shipping and --warranty are for a chart: add --warranty-chart.")
    keywords["labels"] = _pairs("label", args.label) or None
    keywords |= {role: False for role in _ROLES if keywords[role] in ("none", "False")}
    if args.candidates and "," in args.candidates:
        keywords["candidates"] = [name.strip() for name in args.candidates.split(",")]
    if keywords["end"]:
        keywords["end"] = _number_or_text(args.end)
    return read_data(args.file, fleet=getattr(args, "sockets", None) is not None, **keywords)


def _pairs(flag: str, items: list[str] | None) -> dict[str, Any]:
    # In a lone pair, a comma belongs to the column's name, as in "Temp, C".
    split = (item.split(",") if item.count("=") > 1 else [item] for item in items or ())
    pairs = [part.rpartition("=") for parts in split for part in parts]
    found = {name.strip(): value.strip() for name, _, value in pairs}
    unnamed = any(not sign or (not name.strip() and flag != "label") for name, sign, _ in pairs)
    if unnamed or len(found) < len(pairs):
        what, example = _PAIRS[flag]
        raise br.ModelError(f"--{flag} takes each {what} once, as in --{flag} {example}.")
    return found


def _priors(items: list[str] | None) -> dict[str, Any] | None:
    priors = {}
    for name, text in _pairs("prior", items).items():
        try:
            ends = [float(end) for end in text.split("..", 1)]
        except ValueError:
            raise br.ModelError(
                f"--prior {name}={text} needs a number or a range, as in {name}=2 or {name}=1.5..3."
            ) from None
        priors[name] = br.Prior.between(*ends) if ends[1:] else ends[0]
    return priors or None


def _model(data: Any, args: argparse.Namespace) -> Any:
    stress, use = _pairs("stress", args.stress), _pairs("use", args.use)
    law = {"family": args.family, "priors": _priors(args.prior)}
    if isinstance(data, br.FleetData):
        if stress or use:
            raise br.ModelError("--stress and --use don't apply to a fleet log.")
        if args.sockets is None:
            raise br.ModelError("This is a fleet log: give the parts a system, as --sockets 16.")
        return br.models.superposed_renewal(data, _number_or_text(args.sockets), **law)
    if bool(stress) != bool(use):
        raise br.ModelError(
            "--stress and --use go together: --stress celsius=arrhenius-c --use celsius=25."
        )
    if data.components:
        return br.models.masked_series(data, stress=stress or None, use=use or None, **law)
    if stress:
        return br.models.accelerated(data, stress, use, **law)
    return br.models.lifetime(data, **law)


def _as_json(fit: Any) -> str:
    result = {
        "method": fit.method,
        "data": repr(fit.data),
        # JSON has no NaN or infinity.
        "summary": {
            label: {
                k: v if isinstance(v, str) or abs(v) < float("inf") else None
                for k, v in row.items()
            }
            for label, row in fit.summary().to_dict("index").items()
        },
        "priors": fit.priors,
        "notes": [*fit.data.notes, *fit.notes],
        "warnings": fit.warnings,
    }
    if fit.method in ("mle", "bootstrap"):
        result["loglik"] = fit.loglik
    return json.dumps(result, indent=2)


def _check_outputs(args: argparse.Namespace) -> None:
    """Refuse a bad path before the fit, not after it."""
    if not args.report and (args.mission is not None or args.horizon is not None):
        raise br.ModelError("--mission and --horizon are for the report: add --report FILE.html.")
    if any(age is not None and not 0 < age < float("inf") for age in (args.mission, args.horizon)):
        raise br.ModelError("--mission and --horizon must be above 0.")
    if args.horizon is not None and args.method not in ("nuts", "exact"):
        raise br.ModelError("--horizon needs a posterior: use --method nuts or exact.")
    taken = [Path(args.file).resolve()] if "file" in args else []
    for path in filter(None, (args.save, args.report)):
        if not path.parent.is_dir() or path.is_dir():
            raise br.DataError(f"Can't write {path}: give a file in a folder that exists.")
        if path.resolve() in taken:
            raise br.DataError(f"Can't write {path}: this command already reads or writes it.")
        taken.append(path.resolve())


def _fit(data: Any, args: argparse.Namespace) -> None:
    _check_outputs(args)
    model = _model(data, args)
    fit = br.fit(model, args.method, args.seed, args.draws, progress=sys.stderr.isatty())
    print(_as_json(fit) if args.json else fit)
    if args.save:
        fit.save(args.save)
        print(f"Saved the fit to {args.save}", file=sys.stderr)
    if args.report:
        fit.report(args.report, mission=args.mission, horizon=args.horizon)
        print(f"Wrote the report to {args.report}", file=sys.stderr)


def _run(args: argparse.Namespace) -> None:
    if args.command == "check":
        data = _read(args)
        print(data.describe())
        for doubt in data.doubts:
            print(f"Warning: {doubt}", file=sys.stderr)
    elif args.command == "demo":
        vars(args).update(_DEMOS[args.name])
        _fit(br.example(args.name), args)
    else:
        _fit(_read(args), args)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 2 for bad input, or if there is no estimate."""
    args = _parser().parse_args(argv)
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a console may lack a name's letters
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", br.BayesrelWarning)  # they are printed with the results
            _run(args)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        return 141
    except (br.BayesrelError, OSError) as error:
        hint = " Here, labels= is --label LABEL=MEANING." if "labels=" in str(error) else ""
        print(f"bayesrel: {error}{hint}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0


def console() -> int:
    """`main` in a process of its own, which needn't comb PyMC's million objects for garbage."""
    gc.set_threshold(200_000)
    status = main()
    gc.freeze()  # or the collection at exit takes a second
    return status
