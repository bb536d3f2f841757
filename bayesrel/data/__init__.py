"""Files and frames to `LifeData` and `FleetData`. Nothing here imports PyMC."""

from bayesrel.data.fleet import FleetData
from bayesrel.data.life import LifeData
from bayesrel.data.read_any import read_data
from bayesrel.data.read_fleet import read_fleet_data
from bayesrel.data.read_life import read_life_data
from bayesrel.data.writing import write_csv

__all__ = ["FleetData", "LifeData", "read_data", "read_fleet_data", "read_life_data", "write_csv"]
