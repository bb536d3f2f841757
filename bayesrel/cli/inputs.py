"""From the flags' text to data, and to the library's arguments."""

import argparse
import re
from typing import Any

import bayesrel as br
from bayesrel.cli.flags import FORMAT, ROLES

_PAIRS = {
    "stress": ("column", "celsius=arrhenius-c"),
    "use": ("column", "celsius=25"),
    "label": ("label", "defekt=failure"),
    "prior": ("parameter", "shape=1.5..3"),
    "planned": ("component", "seal=100"),
    "failure": ("component", "seal=900"),
    "shipments": ("time", "30=500"),
}


def _number_or_text(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def read(args: argparse.Namespace) -> Any:
    """The file's data."""
    from bayesrel.data import read_data, read_warranty_data

    keywords = {name: getattr(args, name) for name in (*ROLES, *FORMAT)}
    if args.warranty_chart:
        for name in (*ROLES, "label", "sockets"):
            if getattr(args, name, None) is not None:
                raise br.DataError(f"--{name} doesn't apply to a warranty chart.")
        form = {name: keywords[name] for name in FORMAT}
        return read_warranty_data(args.file, args.shipping or "end", args.warranty, **form)
    if args.shipping:
        raise br.DataError("--shipping is for a chart: add --warranty-chart.")
    if args.warranty is not None and not getattr(args, "horizon", None):
        raise br.DataError(
            "--warranty is for a chart or a forecast: add --warranty-chart or --horizon."
        )
    keywords["labels"] = _pairs("label", args.label) or None
    keywords |= {role: False for role in ROLES if keywords[role] in ("none", "False")}
    if args.candidates and "," in args.candidates:
        keywords["candidates"] = [name.strip() for name in args.candidates.split(",")]
    if args.removed and re.fullmatch(r"[\d\s]+(?:,[\d\s]+)+", args.removed):
        keywords["removed"] = _listed([args.removed])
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


def _listed(items: list[str] | None) -> list[str]:
    return [part.strip() for item in items or () for part in item.split(",")]


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise br.ModelError(f"--{flag} needs a number, not {text!r}.") from None


def model_options(data: Any, args: argparse.Namespace) -> dict[str, Any]:
    """The factory's arguments but the family. Those that weren't given are left out."""
    stress, use = _pairs("stress", args.stress), _pairs("use", args.use)
    if bool(stress) != bool(use) or (args.schedule and not stress):
        raise br.ModelError(
            "--stress and --use go together, and --schedule needs both: --stress "
            "celsius=arrhenius-c --use celsius=25."
        )
    if (args.pooling or args.vary) and not args.by:
        raise br.ModelError(
            "--pooling and --vary are about groups: name their column, as --by site."
        )
    if args.masking and not getattr(data, "components", ()):
        raise br.ModelError(
            "--masking needs the failures' causes: name their column with --candidates."
        )
    options = {
        "priors": _priors(args.prior),
        "stress": stress or None,
        "use": use or None,
        "schedule": args.schedule,
        "sockets": args.sockets and _number_or_text(args.sockets),
        "by": args.by,
        "pooling": args.pooling,
        "vary": _listed(args.vary) or None,
        "masking": args.masking and args.masking.replace("-", "_"),
    }
    return {name: value for name, value in options.items() if value is not None}


def costs(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Fit.replacement_age`, if they were given."""
    if bool(args.planned) != bool(args.failure):
        raise br.ModelError("--planned and --failure go together: --planned 100 --failure 900.")
    found: dict[str, Any] = {}
    for flag in ("planned", "failure") if args.planned else ():
        items = getattr(args, flag)
        alone = len(items) == 1 and "=" not in items[0]
        each = {
            k: _number(flag, x)
            for k, x in ({"": items[0]} if alone else _pairs(flag, items)).items()
        }
        if not all(0 < cost < float("inf") for cost in each.values()):
            raise br.ModelError(f"--{flag} must be a cost above 0.")
        found[flag] = each[""] if alone else each
    return found


def request(args: argparse.Namespace) -> dict[str, Any]:
    """The arguments of `Fit.forecast`, if they were given."""
    horizons = [_number("horizon", text) for text in _listed(args.horizon)]
    pairs = _pairs("shipments", args.shipments).items()
    shipments = {_number("shipments", time): _number("shipments", units) for time, units in pairs}
    if not horizons:
        if shipments:
            raise br.ModelError("--shipments is for a forecast: add --horizon.")
        return {}
    if not all(0 < horizon < float("inf") for horizon in horizons):
        raise br.ModelError("--horizon must be above 0.")
    if args.method not in ("nuts", "exact"):
        raise br.ModelError("--horizon needs a posterior: use --method nuts or exact.")
    horizon = horizons if horizons[1:] else horizons[0]
    return {"horizon": horizon, "warranty": args.warranty, "shipments": shipments or None}
