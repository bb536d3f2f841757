"""The headers and labels that the readers know."""

import re
from collections.abc import Iterable

from bayesrel.data.tables.header import Glossary, header_key
from bayesrel.data.tables.table import EXTRA
from bayesrel.data.tables.text import fold
from bayesrel.data.tables.units import AGE_UNITS, PLURAL_UNITS, temperature_unit


def _words(text: str) -> frozenset[str]:
    return frozenset(item.strip() for item in text.split(","))


# The prefix of an indicator column in `to_frame`.
INDICATOR = "candidate:"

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
    "entry": _words("entry, entry time, entry age, age at entry, truncation, left truncation"),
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
# These may be counts, but as well a stress or a serial number.
PERHAPS_COUNTS = _words("frequency, weight, weights, units, number, num, failures")

TRUE = _words("1, 1.0, 1.00, true, t, yes, y") | {"1,0", "1,00"}
FALSE = _words("0, 0.0, 0.00, false, no, n") | {"0,0", "0,00"}
FAILURE = _words("failure, failed, fail, exact, event, observed, uncensored, dead, broken")
# No component has such a name, so these mark a suspension in a candidates cell too.
SUSPENDED = _words(
    "censored, suspended, suspension, right censored, survived, survivor, running, "
    "still running, unfailed, not failed, no failure, in service, runout"
)
SUSPENSION = SUSPENDED | _words(
    "s, c, right, susp, cens, censor, suspend, alive, ok, working, removed, withdrawn, pass, "
    "passed, good, operating, run out, end of study, end of test, end of observation"
)
LEFT = _words("left, left censored")
INTERVAL = _words("interval, interval censored")
REPLACEMENT = _words("replacement, replaced, replace, renewal, renewed")
END = _words("end, ended, end of observation, end of study, eoo")
START = _words("start, started, installed, commissioned")
#: A header that speaks of the units that didn't fail.
OF_SURVIVORS = re.compile(r"cens|susp|surviv|running$|run ?out|not fail|unfail|alive")
UNKNOWN = _words(
    "unknown, unknown cause, cause unknown, unk, not known, undetermined, not determined, "
    "unidentified, unclear, tbd, masked, any, ?, -, –, —"
) | {""}

_ROLES = {name: role for role, names in HEADERS.items() for name in names}


def role_of(name: str) -> str | None:
    """The role that a header suggests."""
    if name.startswith(EXTRA) or "°" in name or temperature_unit(name):
        return None
    key = header_key(name)
    head, _, tail = key.rpartition(" ")
    if key not in _ROLES and tail in AGE_UNITS and tail not in ("day", "week", "month", "year"):
        role = _ROLES.get(head.removesuffix(" in"))
        return role if role in ("time", "lower", "upper", "entry", "end") else None
    return _ROLES.get(key) or _ROLES.get(header_key(name.lower()))


def glossary(given: Iterable[object]) -> Glossary:
    """These words, and the column names among the keywords that the user has `given`."""
    names = [name for role in given for name in (role if isinstance(role, list) else [role])]
    return Glossary(
        role_of,
        wanted=frozenset(fold(name) for name in names if isinstance(name, str)),
        labels=FAILURE | SUSPENSION | LEFT | END | START,
        naming=frozenset({"candidates", "confirmed", "system", "socket"}),
    )
