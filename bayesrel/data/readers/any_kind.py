"""Reading a source without knowing which kind of data it holds."""

from collections.abc import Mapping
from inspect import signature
from typing import Any

from bayesrel.data.dataset import FleetData, LifeData
from bayesrel.data.readers.fleet import fleet_from_table, read_fleet_data
from bayesrel.data.readers.life import life_from_table, read_life_data
from bayesrel.data.roles.events import is_fleet_log
from bayesrel.data.roles.vocabulary import FLEET, GLOSSARY
from bayesrel.data.tables.sources import Source, open_table
from bayesrel.errors import DataError


def read_data(source: Source, *, fleet: bool = False, **keywords: Any) -> LifeData | FleetData:
    """Read life data or a fleet log, whichever the source holds.

    It is a fleet log if ``system=`` or ``socket=`` is given, if ``end=`` is an age, or if it
    has a system column and events that are a log's, such as Replacement and End.

    Parameters
    ----------
    source
        A file or a table, as in `read_life_data`.
    fleet
        Whether it is known to be a fleet log.
    **keywords
        Those of `read_life_data` or `read_fleet_data`. Any that is None is ignored.

    Examples
    --------
    >>> from bayesrel.data import read_data
    >>> read_data(pd.DataFrame({"engine": ["A"], "days": [400], "event": ["End"]}))
    <FleetData: 1 system, 0 replacements>
    """
    table = open_table(GLOSSARY, source, **keywords)
    given = table.keywords
    if given.get("system") is False:
        table.assign("system", given.pop("system"))
    labels = given.get("labels")
    meanings = set(map(str, labels.values())) if isinstance(labels, Mapping) else set()
    fleet = fleet or "system" in given or bool(given.get("socket"))
    fleet = fleet or type(given.get("end")) in (int, float)
    fleet = fleet or bool(meanings & (FLEET.meanings.keys() - {"ignore"})) or is_fleet_log(table)
    reader, kind = (read_fleet_data, "a fleet log") if fleet else (read_life_data, "life data")
    for name in given:
        if name not in signature(reader).parameters:
            raise DataError(f"{name}= doesn't apply to {table.source}, which is read as {kind}.")
    return (fleet_from_table if fleet else life_from_table)(table)
