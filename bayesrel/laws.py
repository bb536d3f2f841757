"""The paths from which earlier releases told users to import the base of a family of their own."""

import sys

from bayesrel.distributions import base, families, ops, parameters

_MOVED = {"law": base, "families": families, "ops": ops, "parameters": parameters}
sys.modules.update({f"{__name__}.{name}": module for name, module in _MOVED.items()})
globals().update(_MOVED)
