"""Files and frames to `LifeData` and `FleetData`. Nothing here imports PyMC."""

from bayesrel.data.fleet import FleetData
from bayesrel.data.life import LifeData

__all__ = ["FleetData", "LifeData"]
