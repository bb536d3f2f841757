"""Support the old import path `bayesrel.laws`, which user-defined families may rely on."""

import sys

from bayesrel.distributions import base, families, ops, parameters

_MOVED = {"law": base, "families": families, "ops": ops, "parameters": parameters}
sys.modules.update({f"{__name__}.{name}": module for name, module in _MOVED.items()})
globals().update(_MOVED)
