"""The headers and cell labels that the readers recognize, and the events that they stand for.

Headers and labels are in the form that `header_key` and `normalize_label` give: lower case, and
without punctuation.
"""

import re
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bayesrel.data.tables.column import MISSING, Column
from bayesrel.data.tables.table import EXTRA, Glossary
from bayesrel.data.tables.units import AGE_UNITS, PLURAL_UNITS, temperature_unit, unit_named
from bayesrel.data.text import header_key, normalize_label


def _words(text: str) -> frozenset[str]:
    return frozenset(item.strip() for item in text.split(","))


def _roles(**headers: str) -> dict[str, str]:
    """The role of each header, from a list of headers for each role."""
    return {header: role for role, text in headers.items() for header in _words(text)}


def _systems(nouns: str) -> dict[str, str]:
    """The headers that identify systems of these kinds, such as "engine" and "engine no"."""
    tails = ("", " id", " no", " number", " name")
    return {noun + tail: "system" for noun in _words(nouns) for tail in tails}


def _censored(*sides: str) -> frozenset[str]:
    """The ways to write a kind of censoring, such as "L-censored" and "Censored (left)"."""
    forms = ("{0} {1}", "{0}{1}", "{1} {0}", "{1} ({0})", "{1}, {0}")
    stems = ("censored", "censoring", "censor", "cens")
    return frozenset(form.format(side, stem) for form in forms for side in sides for stem in stems)


#: The prefix of an indicator column in `to_frame`.
INDICATOR = "candidate:"
#: The headers that `to_frame` gives a warranty chart's present ages, and its warranty limit.
SHIPPED, WARRANTY = "periods since shipment", "periods under warranty"

# The role that each header names.
_ROLES = _roles(
    time="time, times, t, age, life, lifetime, duration, ttf, mileage, distance, runtime, "
    "run time, time to failure, failure time, failure age, age at failure, event time, "
    "survival time, operating time, operating hours, running hours, run hours, flight hours, "
    "service hours, time in service, hours to failure, cycles to failure, state end time",
    lower="lower, left, lower bound, lower time, time lower, interval start",
    upper="upper, right, upper bound, upper time, time upper, interval end",
    event="event, status, delta, state, failed, failure, fail, observed, outcome, event type, "
    "event observed, is failure, is failed, f/s, f or s, state f or s",
    censored="censored, censor, cens, censoring, is censored, right censored, censoring indicator, "
    "censoring type, censor type, suspended, suspension, is suspended, survived",
    candidates="candidates, candidate, candidate set, mode, modes, failure mode, failure modes, "
    "cause, causes, failure cause, cause of failure, component, components, failed component",
    count="count, counts, n, qty, quantity, freq, number of units, n units, number in state, "
    "no of units, number of items, no of items",
    removed="removed, removals, withdrawn, withdrawals, n removed, number removed",
    entry="entry, entry time, entry age, age at entry, age entry, observed from, truncation, "
    "left truncation",
    cutoff="cutoff, cut off, cutoff time, cutoff age, right truncation",
    confirmed="confirmed, confirmed cause",
    socket="socket, socket id",
    start="start, start date, started, installed, install date, installation date, date installed, "
    "in service, in service date, date in service, commissioned, commissioning date",
    end="end, end date, ended, end time, end age, end of observation, observed until, last seen, "
    "failure date, removal date",
    date="date, event date, replacement date",
    system="id, serial number",
)
_ROLES |= dict.fromkeys(PLURAL_UNITS, "time") | {SHIPPED: "shipped", WARRANTY: "warranty"}
_ROLES |= _systems("system, engine, unit, machine, vehicle, asset, equipment, aircraft, serial")
# The role that each of these headers plays only where no header names that role.
_HINTS = _roles(
    start="ship date, shipping date, shipment date, date shipped, shipped, sale date, sales date, "
    "date sold, sold, purchase date, delivery date, installed on",
    failure_date="failure date, fail date, failed date, date failed, date of failure, failed on, "
    "return date, date returned, returned, claim date",
)
_HINTS |= _systems("vin, station, computer, server, truck, car, bus, locomotive, turbine")
_HINTS |= _systems("device, tail")

TRUE = _words("1, 1.0, 1.00, true, t, yes, y") | {"1,0", "1,00"}
FALSE = _words("0, 0.0, 0.00, false, no, n") | {"0,0", "0,00"}
FLAGS = TRUE | FALSE | {"f"}
# The cells of an indicator column, which marks the rows in which a component is a candidate.
MARKED = TRUE | {"x", "✓", "✔"}
UNMARKED = FALSE | {"f"}
EMPTY = MISSING - {"*"}  # a star may be a mark
YES_OR_NO = MARKED | UNMARKED | EMPTY
FAILURE = _words("failure, failed, fail, exact, event, observed, dead, broken")
FAILURE |= _words("uncensored, not censored, non censored, noncensored")
# No component has such a name, so these mark a suspension in a candidates cell too.
SUSPENDED = _censored("right", "r") | _words("censored, suspended, suspension, survived, survivor")
SUSPENDED |= _words("running, still running, unfailed, not failed, no failure, in service, runout")
SUSPENSION = SUSPENDED | _words("s, c, right, susp, cens, censor, suspend, removed, withdrawn")
SUSPENSION |= _words("alive, ok, working, pass, passed, good, operating, run out")
SUSPENSION |= _words("end of study, end of test, end of observation")
LEFT = _censored("left", "l") | {"left"}
INTERVAL = _censored("interval", "int", "i") | {"interval"}
REPLACEMENT = _words("replacement, replaced, replace, renewal, renewed, repair, repaired")
REPLACEMENT |= _words("action, report, reported, recurrence")
OVERHAUL = _words("overhaul, overhauled")
END = _words("end, ended, end of observation, end of study, eoo")
START = _words("start, started, installed, commissioned")
#: A header that mentions the units that didn't fail.
OF_SURVIVORS = re.compile(r"cens|susp|surviv|running$|run ?out|not fail|unfail|alive")
#: The causes of a returned unit that turned out to work.
NO_FAULT = _words(
    "nff, ntf, ndf, npf, cnd, rtok, neof, retest ok, retested ok, tested ok, could not duplicate, "
    "cannot duplicate, could not reproduce, cannot reproduce, no evidence of failure, "
    "trouble not found, fault not found, no fault, no defect"
) | {f"no {what} found" for what in ("fault", "faults", "trouble", "defect", "problem", "failure")}
UNKNOWN = _words("unknown, unknown cause, cause unknown, unk, not known, masked, any, ?, -, –, —")
UNKNOWN |= _words("undetermined, not determined, unidentified, unclear, tbd") | {""}
# The header of a stress, a group, an identifier or a cost, which is never an age or an event.
_OF_COVARIATES = re.compile(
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


def role_of(name: str) -> str | None:
    """The role that a header names, with or without a unit, as in "Entry age (h)"."""
    if name.startswith(EXTRA) or "°" in name or temperature_unit(name):
        return None
    key = header_key(name)
    head, _, tail = key.rpartition(" ")
    if key not in _ROLES and tail in AGE_UNITS and tail not in ("day", "week", "month", "year"):
        role = _ROLES.get(head.removesuffix(" in"))
        return role if role in ("time", "lower", "upper", "entry", "cutoff", "end") else None
    return _ROLES.get(key) or _ROLES.get(header_key(name.lower()))


def hint_of(name: str) -> str | None:
    """The role that a header weakly suggests, such as "start" for "ship date".

    It is used only if no header names that role outright.
    """
    if name.startswith(EXTRA):
        return None
    key = header_key(name)
    if _names_ages(key):
        return "time"
    if (bound := _BOUND.fullmatch(key)) and _names_ages(bound[1] or bound[6]):
        return "lower" if bound[2] or bound[4] else "upper"
    return _HINTS.get(key)


def _names_ages(key: str) -> bool:
    """Whether a header names ages, as "kcycles" and "thousands of miles to failure" do."""
    unit = re.sub(r"s? of | ", "", re.sub(r"^(?:time|age|life) (?:in )?| to failure$", "", key))
    is_plural = len(unit) > 2 and unit.endswith("s")
    return (_ROLES.get(key) == "time" and key != "t") or (is_plural and bool(unit_named(unit)))


def is_indicator(column: Column) -> bool:
    """Whether a column holds only yes and no."""
    return bool(column.labels) and column.labels <= YES_OR_NO


def says_no_fault(text: str) -> bool:
    """Whether a cause is "NFF", "N.F.F.", "No fault found (NFF)" or the like."""
    parts = [normalize_label(part) for part in re.split(r"[()/:]| - ", text) if part.strip()]
    return bool(parts) and all({part, part.replace(" ", "")} & NO_FAULT for part in parts)


def names_causes(name: str) -> bool:
    """Whether a header names what failed, as "Root Cause" and "Suspected Parts" do."""
    key = normalize_label(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name[:200]))
    return bool(_OF_CAUSES.search(key)) and not re.search(r"cost|price|date|serial|count|qty", key)


def is_covariate(name: str) -> bool:
    """Whether a header names a stress, a group or an identifier."""
    spaced = normalize_label(re.sub("(?<=[a-z]{2})(?=[A-Z])", " ", name))
    of_ages = re.search(r"entry|trunc|\bage\b", spaced)
    return bool(temperature_unit(name) or (_OF_COVARIATES.search(spaced) and not of_ages))


_LABELS = FAILURE | SUSPENSION | LEFT | END | START | REPLACEMENT
_OF_NAMES = frozenset({"candidates", "confirmed", "system", "socket"})
#: What helps to find a file's header row, and to give its columns their roles.
GLOSSARY = Glossary(role_of, hint_of, labels=_LABELS, naming=_OF_NAMES)


#: What a row records. In a fleet log, a failure is a replacement and a suspension an end.
Event = IntEnum("Event", "SUSPENSION FAILURE LEFT INTERVAL START OVERHAUL IGNORE", start=0)


#: An array with one `Event` per row.
Events = NDArray[np.int8]


class EventSet(NamedTuple):
    """The events that one kind of data has."""

    meanings: dict[str, Event]  # the values that labels= may give
    known: dict[str, Event]  # the built-in labels
    advice: str  # for a user who may have called the wrong reader
    signs: dict[str, str]  # by meaning, a pattern that suggests it in an unknown label


def _events(**labels: frozenset[str]) -> dict[str, Event]:
    """The event of each label, from a set of labels for each event."""
    return {label: Event[name.upper()] for name, group in labels.items() for label in group}


LIFE = EventSet(
    {name: Event[name.upper()] for name in ("failure", "suspension", "left", "interval", "ignore")},
    _events(failure=FAILURE, suspension=SUSPENSION | {"rc"})
    | _events(left=LEFT | {"lc"}, interval=INTERVAL | {"ic"}),
    "(A log of replacements is read by read_fleet_data.)",
    {
        "left": r"\bl(?:eft)? ?cens|\bfailed (?:before|by)\b",
        "interval": r"\binterval|\bfailed between\b",
        "suspension": r"\br(?:ight)? ?cens|\bsuspend|\bsurviv|\bstill (?:run|work)",
        "failure": r"\b(?:failed|failure|broken?)\b(?! before| by| between)",
    },
)
FLEET = EventSet(
    {"replacement": Event.FAILURE, "end": Event.SUSPENSION}
    | {name: Event[name.upper()] for name in ("start", "overhaul", "ignore")},
    _events(failure=REPLACEMENT | {"failure", "failed", "fail", "r"}, overhaul=OVERHAUL)
    | _events(suspension=END | (SUSPENDED - {"in service"}) | {"e", "s"}, start=START),
    "(Data with one row a unit is read by read_life_data.)",
    {"end": r"\bend(?:ed)?\b", "start": r"\bstart(?:ed)?\b"}
    | {"overhaul": r"\boverhaul", "replacement": r"\b(?:replace|repair)"},
)
