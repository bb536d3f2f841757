"""Read files and DataFrames into `LifeData` and `FleetData`. Nothing here imports PyMC."""

from bayesrel.data.dataset import FleetData, LifeData
from bayesrel.data.readers.any_kind import read_data
from bayesrel.data.readers.fleet import read_fleet_data
from bayesrel.data.readers.life import read_life_data
from bayesrel.data.readers.schedule import read_schedule
from bayesrel.data.readers.warranty import read_warranty_data
from bayesrel.data.tables.files.writing import write_csv
from bayesrel.data.tables.table import match_name
from bayesrel.data.tables.units import temperature_unit
from bayesrel.data.text import counted, listing

__all__ = ["FleetData", "LifeData", "read_data", "read_fleet_data", "read_life_data"]
__all__ += ["read_schedule", "read_warranty_data", "write_csv"]
# These let a new kind of model match column names and write messages as the readers do.
__all__ += ["counted", "listing", "match_name", "temperature_unit"]
