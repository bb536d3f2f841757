"""The headers and labels that the readers know."""

import re
from collections.abc import Iterable

from bayesrel.data.tables.cells.text import fold, word
from bayesrel.data.tables.cells.units import AGE_UNITS, PLURAL_UNITS, temperature_unit, unit_named
from bayesrel.data.tables.header import Glossary, header_key
from bayesrel.data.tables.table import EXTRA


def _words(text: str) -> frozenset[str]:
    return frozenset(item.strip() for item in text.split(","))


def _censored(*sides: str) -> frozenset[str]:
    """The ways to write a kind of censoring, such as "L-censored" and "Censored (left)"."""
    forms = ("{0} {1}", "{0}{1}", "{1} {0}", "{1} ({0})", "{1}, {0}")
    stems = ("censored", "censoring", "censor", "cens")
    return frozenset(form.format(side, stem) for form in forms for side in sides for stem in stems)


# The prefix of an indicator column in `to_frame`.
INDICATOR = "candidate:"
# The headers of a warranty chart's present ages there, and of its limit.
SHIPPED, WARRANTY = "periods since shipment", "periods under warranty"

_SYSTEMS = _words("system, engine, unit, machine, vehicle, asset, equipment, aircraft, serial")

HEADERS = {
    "time": PLURAL_UNITS
    | _words(
        "time, times, t, age, life, lifetime, duration, ttf, mileage, distance, runtime, "
        "run time, time to failure, failure time, failure age, age at failure, event time, "
        "survival time, operating time, operating hours, running hours, run hours, flight hours, "
        "service hours, time in service, hours to failure, cycles to failure, state end time"
    ),
    "lower": _words("lower, left, lower bound, lower time, time lower, interval start"),
    "upper": _words("upper, right, upper bound, upper time, time upper, interval end"),
    "event": _words(
        "event, status, delta, state, failed, failure, fail, observed, outcome, event type, "
        "event observed, is failure, is failed, f/s, f or s, state f or s"
    ),
    "censored": _words(
        "censored, censor, cens, censoring, is censored, right censored, censoring indicator, "
        "censoring type, censor type, suspended, suspension, is suspended, survived"
    ),
    "candidates": _words(
        "candidates, candidate, candidate set, mode, modes, failure mode, failure modes, cause, "
        "causes, failure cause, cause of failure, component, components, failed component"
    ),
    "count": _words(
        "count, counts, n, qty, quantity, freq, number of units, n units, number in state, "
        "no of units, number of items, no of items"
    ),
    "removed": _words("removed, removals, withdrawn, withdrawals, n removed, number removed"),
    "entry": _words(
        "entry, entry time, entry age, age at entry, age entry, observed from, "
        "truncation, left truncation"
    ),
    "cutoff": _words("cutoff, cut off, cutoff time, cutoff age, right truncation"),
    "confirmed": _words("confirmed, confirmed cause"),
    "socket": _words("socket, socket id"),
    "shipped": frozenset({SHIPPED}),
    "warranty": frozenset({WARRANTY}),
    "start": _words(
        "start, start date, started, installed, install date, installation date, date installed, "
        "in service, in service date, date in service, commissioned, commissioning date"
    ),
    "end": _words(
        "end, end date, ended, end time, end age, end of observation, observed until, "
        "last seen, failure date, removal date"
    ),
    "date": _words("date, event date, replacement date"),
    "system": _words("id, serial number")
    | {system + tail for system in _SYSTEMS for tail in ("", " id", " no", " number", " name")},
}
_CARRIERS = "vin, station, computer, server, truck, car, bus, locomotive, turbine, device, tail"
#: Headers that play a role only where none of the above does.
HINTS = {
    "system": {n + t for n in _words(_CARRIERS) for t in ("", " id", " no", " number", " name")},
    "start": _words(
        "ship date, shipping date, shipment date, date shipped, shipped, sale date, sales date, "
        "date sold, sold, purchase date, delivery date, installed on"
    ),
    "failure date": _words(
        "failure date, fail date, failed date, date failed, date of failure, failed on, "
        "return date, date returned, returned, claim date"
    ),
}
# These may be counts, but as well a stress or a serial number.
PERHAPS_COUNTS = _words("frequency, weight, weights, units, number, num, failures")

TRUE = _words("1, 1.0, 1.00, true, t, yes, y") | {"1,0", "1,00"}
FALSE = _words("0, 0.0, 0.00, false, no, n") | {"0,0", "0,00"}
FLAGS = TRUE | FALSE | {"f"}
FAILURE = _words(
    "failure, failed, fail, exact, event, observed, uncensored, not censored, non censored, "
    "noncensored, dead, broken"
)
# No component has such a name, so these mark a suspension in a candidates cell too.
SUSPENDED = _censored("right", "r") | _words(
    "censored, suspended, suspension, survived, survivor, running, "
    "still running, unfailed, not failed, no failure, in service, runout"
)
SUSPENSION = SUSPENDED | _words(
    "s, c, right, susp, cens, censor, suspend, alive, ok, working, removed, withdrawn, pass, "
    "passed, good, operating, run out, end of study, end of test, end of observation"
)
LEFT = _censored("left", "l") | {"left"}
INTERVAL = _censored("interval", "int", "i") | {"interval"}
REPLACEMENT = _words(
    "replacement, replaced, replace, renewal, renewed, repair, repaired, action, report, "
    "reported, recurrence"
)
OVERHAUL = _words("overhaul, overhauled")
END = _words("end, ended, end of observation, end of study, eoo")
START = _words("start, started, installed, commissioned")
#: A header that speaks of the units that didn't fail.
OF_SURVIVORS = re.compile(r"cens|susp|surviv|running$|run ?out|not fail|unfail|alive")
#: The header of a column of censoring codes, as brms and SurPyval name it.
OF_CENSORING = re.compile(r"(?:c|cen|cens|censor|censored|censoring)(?: ?\d| code| flag| type)?")
#: The causes of a returned unit that turned out to work.
NO_FAULT = _words(
    "nff, ntf, ndf, npf, cnd, rtok, neof, retest ok, retested ok, tested ok, could not duplicate, "
    "cannot duplicate, could not reproduce, cannot reproduce, no evidence of failure, "
    "trouble not found, fault not found, no fault, no defect"
) | {f"no {what} found" for what in ("fault", "faults", "trouble", "defect", "problem", "failure")}
UNKNOWN = _words(
    "unknown, unknown cause, cause unknown, unk, not known, undetermined, not determined, "
    "unidentified, unclear, tbd, masked, any, ?, -, –, —"
) | {""}
# A stress, a group, a name or an outlay: never an age or an event.
_ORDINARY = re.compile(
    r"temp|celsius|kelvin|volt|current|stress|load|pressure|humid|speed|torque|strain|vibrat"
    r"|power|force|thick|length|width|diameter|weight|mass|size|cost|price|down ?time|repair"
    r"|group|batch|site|plant|design|vendor|supplier|treat|coat|material|socket|cylinders|serial"
    r"|\b(?:kv|v|ma|amps?|rh|rpm|mpa|kpa|ksi|psi|bar|kn|kg|mm|hz|dose|duty|level|id|no|nr|row|lot"
    r"|index|line|shift|side|arm|sex|gender|grade|model|version|variant|supply|base|region|year"
    r"|position|schedule|station|specimen|sample|unit|order|rank|factor|new|old|x|z)\d*\b|%|°"
)
_PARTS = r"(?:part|component|item|module|assembly|subassembly|subsystem|lru|fru)s?\b"
_OF_CAUSES = re.compile(
    r"(?:\b|root|fail|failure)cause(?!d)|\bsuspects?$|\bculprit|\bcandidate|\bdiagnosis|\bfm ?\d"
    rf"|\b(?:suspect|fail|fault|defect|broken|replace|causal|bad|affected)\w* {_PARTS}"
    rf"|\b{_PARTS} (?:suspected|failed|replaced|at fault)|^mode ?(?:\d+|[a-z])$"
    r"|\b(?:fail|fault|defect)\w* ?(?:mode|mechanism|reason|type|code|category)"
    r"|\b(?:mode|mechanism|reason|type) (?:of|for) (?:fail|return)|^(?:fault|defect|mechanism)s?$"
)
_BOUND = re.compile(r"(.+?) ?(?:(l|lo|low|lower)|(u|hi|high|up|upper))|(?:(lower)|(upper)) (.+)")
_HINTS = {name: role for role, names in HINTS.items() for name in names}
_ROLES = {name: role for role, names in HEADERS.items() for name in names}


def role_of(name: str) -> str | None:
    """The role that a header suggests."""
    if name.startswith(EXTRA) or "°" in name or temperature_unit(name):
        return None
    key = header_key(name)
    head, _, tail = key.rpartition(" ")
    if key not in _ROLES and tail in AGE_UNITS and tail not in ("day", "week", "month", "year"):
        role = _ROLES.get(head.removesuffix(" in"))
        return role if role in ("time", "lower", "upper", "entry", "cutoff", "end") else None
    return _ROLES.get(key) or _ROLES.get(header_key(name.lower()))


def hint_of(name: str) -> str | None:
    """The role that a header may play, where no header names it."""
    if name.startswith(EXTRA):
        return None
    key = header_key(name)
    if _names_ages(key):
        return "time"
    if (bound := _BOUND.fullmatch(key)) and _names_ages(bound[1] or bound[6]):
        return "lower" if bound[2] or bound[4] else "upper"
    return _HINTS.get(key)


def _names_ages(key: str) -> bool:
    """Such as "age", "kcycles", "thousands of miles" and "megacycles to failure"."""
    unit = re.sub(r"s? of | ", "", re.sub(r"^(?:time|age|life) (?:in )?| to failure$", "", key))
    is_plural = len(unit) > 2 and unit.endswith("s")
    return (_ROLES.get(key) == "time" and key != "t") or (is_plural and bool(unit_named(unit)))


def are_censoring_words(labels: set[str]) -> bool:
    """Whether the labels are those of brms: none beside left, right or interval."""
    return {"none"} < labels <= {"none", "left", "right", "interval"}


def says_no_fault(text: str) -> bool:
    """Whether a cause is "NFF", "N.F.F.", "No fault found (NFF)" or the like."""
    parts = [word(part) for part in re.split(r"[()/:]| - ", text) if part.strip()]
    return bool(parts) and all({part, part.replace(" ", "")} & NO_FAULT for part in parts)


def names_causes(name: str) -> bool:
    """Whether a header speaks of what failed, as "Root Cause" and "Suspected Parts" do."""
    key = word(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    return bool(_OF_CAUSES.search(key)) and not re.search(r"cost|price|date|serial|count|qty", key)


def is_failure_date(name: str) -> bool:
    """Whether a header names dates that only the failed units have."""
    return hint_of(name) == "failure date"


def is_ordinary(name: str) -> bool:
    """Whether a header names a stress, a group or an identifier."""
    spaced = word(re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name))
    of_ages = re.search(r"entry|trunc|\bage\b", spaced)
    return bool(temperature_unit(name) or (_ORDINARY.search(spaced) and not of_ages))


def glossary(given: Iterable[object]) -> Glossary:
    """These words, and the column names among the keywords that the user has `given`."""
    names = [name for role in given for name in (role if isinstance(role, list) else [role])]
    return Glossary(
        role_of,
        hint_of,
        wanted=frozenset(fold(name) for name in names if isinstance(name, str)),
        labels=FAILURE | SUSPENSION | LEFT | END | START | REPLACEMENT,
        naming=frozenset({"candidates", "confirmed", "system", "socket"}),
    )
