"""Turn the text of the flags into data, and into the arguments of the library's functions."""

import re
from argparse import Namespace
from contextlib import suppress
from math import inf
from typing import Any

import bayesrel as br
from bayesrel.cli.flags import FORMAT, ROLES

# For each flag that takes NAME=VALUE: what the name is, and an example for the error message.
_PAIRS = {
    "stress": ("column", "celsius=arrhenius-c"),
    "use": ("column", "celsius=25"),
    "label": ("label", "defekt=failure"),
    "prior": ("parameter", "shape=1.5..3"),
    "planned": ("component", "seal=100"),
    "failure": ("component", "seal=900"),
    "shipments": ("time", "30=500"),
}


def _number_or_text(text: str) -> float | str:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    return text


def read(args: Namespace) -> "br.LifeData | br.FleetData":
    """Read the file as the flags say."""
    from bayesrel.data import read_data, read_warranty_data

    flags = vars(args)
    form = {name: flags[name] for name in FORMAT}
    if args.warranty_chart:
        for name in (*ROLES, "label", "sockets"):
            if flags[name] is not None:
                raise br.DataError(f"--{name} doesn't apply to a warranty chart.")
        return read_warranty_data(args.file, args.shipping or "end", args.warranty, **form)
    if args.shipping:
        raise br.DataError("--shipping is for a chart: add --warranty-chart.")
    if args.warranty is not None and not args.horizon:
        raise br.DataError("--warranty needs --warranty-chart, or --horizon for a forecast.")
    keywords = {role: False if flags[role] in ("none", "False") else flags[role] for role in ROLES}
    keywords["labels"] = _pairs(args, "label") or None
    if args.candidates and "," in args.candidates:
        keywords["candidates"] = _listed([args.candidates])
    if args.removed and re.fullmatch(r"[\d\s]+(?:,[\d\s]+)+", args.removed):
        keywords["removed"] = _listed([args.removed])
    if keywords["end"]:
        keywords["end"] = _number_or_text(args.end)
    return read_data(args.file, fleet=args.sockets is not None, **form, **keywords)


def _pairs(args: Namespace, flag: str) -> dict[str, str]:
    """The NAME=VALUE pairs of a flag, which may be repeated or hold several with commas between."""
    # In a lone pair, a comma belongs to the column's name, as in "Temp, C".
    items = vars(args)[flag] or []
    split = (item.split(",") if item.count("=") > 1 else [item] for item in items)
    pairs = [part.rpartition("=") for parts in split for part in parts]
    found = {name.strip(): value.strip() for name, _, value in pairs}
    unnamed = any(not sign or (not name.strip() and flag != "label") for name, sign, _ in pairs)
    if unnamed or len(found) < len(pairs):
        what, example = _PAIRS[flag]
        raise br.ModelError(f"--{flag} takes each {what} once, as in --{flag} {example}.")
    return found


def _prior(name: str, text: str) -> "br.Prior | float":
    try:
        ends = [float(end) for end in text.split("..", 1)]
    except ValueError:
        wanted = f"a number or a range, as in {name}=2 or {name}=1.5..3"
        raise br.ModelError(f"--prior {name}={text} needs {wanted}.") from None
    return br.Prior.between(*ends) if len(ends) == 2 else ends[0]


def _listed(items: list[str] | None) -> list[str]:
    return [part.strip() for item in items or () for part in item.split(",")]


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise br.ModelError(f"--{flag} needs a number, not {text!r}.") from None


def model_options(data: "br.LifeData | br.FleetData", args: Namespace) -> dict[str, Any]:
    """The factory's arguments other than the family. Those that weren't given are left out."""
    stress, use = _pairs(args, "stress"), _pairs(args, "use")
    if bool(stress) != bool(use) or (args.schedule and not stress):
        fix = "--stress celsius=arrhenius-c --use celsius=25"
        raise br.ModelError(f"--stress and --use go together, and --schedule needs both: {fix}.")
    if (args.pooling or args.vary) and not args.by:
        raise br.ModelError("--pooling and --vary are for groups: name their column, as --by site.")
    if args.masking and not (isinstance(data, br.LifeData) and data.components):
        raise br.ModelError("--masking needs failures' causes: name the column with --candidates.")
    priors = {name: _prior(name, text) for name, text in _pairs(args, "prior").items()}
    several = {"priors": priors, "stress": stress, "use": use, "vary": _listed(args.vary)}
    options = {name: values or None for name, values in several.items()}
    options |= {"schedule": args.schedule, "by": args.by, "pooling": args.pooling}
    options["sockets"] = args.sockets and _number_or_text(args.sockets)
    options["masking"] = args.masking and args.masking.replace("-", "_")
    return {name: value for name, value in options.items() if value is not None}


def _cost(flag: str, text: str) -> float:
    if not 0 < (cost := _number(flag, text)) < inf:
        raise br.ModelError(f"--{flag} must be a cost above 0.")
    return cost


def costs(args: Namespace) -> dict[str, Any]:
    """The arguments of `Fit.replacement_age`, if they were given."""
    if bool(args.planned) != bool(args.failure):
        raise br.ModelError("--planned and --failure go together: --planned 100 --failure 900.")
    return {flag: _costs(args, flag) for flag in ("planned", "failure") if args.planned}


def _costs(args: Namespace, flag: str) -> float | dict[str, float]:
    """A flag's one cost, or its cost for each component."""
    if len(items := vars(args)[flag]) == 1 and "=" not in items[0]:
        return _cost(flag, items[0])
    return {part: _cost(flag, text) for part, text in _pairs(args, flag).items()}


def forecast_options(args: Namespace) -> dict[str, Any]:
    """The arguments of `Fit.forecast`, if they were given."""
    horizons = [_number("horizon", text) for text in _listed(args.horizon)]
    pairs = _pairs(args, "shipments").items()
    shipments = {_number("shipments", time): _number("shipments", units) for time, units in pairs}
    if shipments and not horizons:
        raise br.ModelError("--shipments is for a forecast: add --horizon.")
    if not horizons:
        return {}
    if not all(0 < horizon < inf for horizon in horizons):
        raise br.ModelError("--horizon must be above 0.")
    horizon = horizons if len(horizons) > 1 else horizons[0]
    return {"horizon": horizon, "warranty": args.warranty, "shipments": shipments or None}
