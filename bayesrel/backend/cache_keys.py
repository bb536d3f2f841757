"""Cache keys for PyTensor graphs. Two graphs have equal keys only if they are the same function."""

import hashlib
import inspect
import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np
from pymc.logprob.transforms import Transform
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import Constant, Op, Type, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import toposort
from pytensor.scalar import ScalarOp

from bayesrel.backend.interpreter import Variables


class LRUCache(OrderedDict[Hashable, Any]):
    """A cache of the 64 items that were used most recently."""

    def get_or_make(self, key: Hashable, make: Callable[[], Any]) -> Any:
        made = self.pop(key, None)  # in one step, as another thread may want the same key
        self[key] = made = make() if made is None else made
        if len(self) > 64:
            self.popitem(last=False)
        return made


def is_declared(kind: type) -> bool:
    """Whether a class is defined at the top of a module, unlike those of `pm.CustomDist`."""
    return getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind


def is_library(kind: type) -> bool:
    """Whether a class is PyMC's or PyTensor's own, and so changes only with their versions."""
    return kind.__module__.partition(".")[0] in ("pymc", "pytensor") and is_declared(kind)


def of_value(value: Any) -> Hashable:
    """The cache key of a constant value."""
    if not isinstance(value, np.ndarray | np.generic):
        return repr(value) if value is None or isinstance(value, slice | int | float) else object()
    content = value.tobytes()
    return value.shape, content if len(content) < 64 else hashlib.sha256(content).digest()


def of_op(op: Op) -> Any:
    """The cache key of an Op.

    An Op that wraps a graph is a new object at each use, so its key is that of its inner graph.
    """
    if isinstance(op, OpFromGraph) and is_library(type(op)):
        gradients = [x for name, x in vars(op).items() if name.endswith("_overrides")]
        if all(x is None for x in gradients):
            plain = {k: x for k, x in vars(op).items() if isinstance(x, str | int | float)}
            return type(op), repr(plain), of_graph(op.inner_inputs, op.inner_outputs)
    return op


def of_graph(inputs: Variables, outputs: Variables, stand_ins: Mapping | None = None) -> Hashable:
    """A graph's key, which includes its constants.

    `stand_ins` maps some of its variables to constants or nominal variables that replace them.
    """
    stand_ins = stand_ins or {}
    places: dict[Variable, Hashable] = {x: i for i, x in enumerate(inputs)}

    def place(x: Variable) -> Hashable:
        x = stand_ins.get(x, x)
        return (x.type, of_value(x.data)) if isinstance(x, Constant) else places.get(x, x)

    steps: list[Hashable] = [x.type for x in inputs]
    for node in toposort(outputs, blockers=[*inputs, *stand_ins]):
        steps.append((of_op(node.op), *map(place, node.inputs), *(x.type for x in node.outputs)))
        places.update({x: (len(steps), i) for i, x in enumerate(node.outputs)})
    return (*steps, *map(place, outputs))


def portable(key: Any, symbols: list[Any]) -> Hashable:
    """A form of a key, or of a PyMC transform, whose `repr` is the same in every process.

    The `jit.Symbol`s that its Ops call are added to `symbols`. Raises `LookupError` if it holds
    code that could change without changing the key, such as a user's own Op or transform.
    """
    if key is None or isinstance(key, str | bytes | int | float | np.generic | np.dtype):
        return key
    if isinstance(key, tuple | list):
        return tuple(portable(part, symbols) for part in key)
    if isinstance(key, type):
        return key.__module__, key.__qualname__
    own = list(getattr(key, "symbols", ()))
    symbols += own
    props = getattr(key, "__props__", () if isinstance(key, Type | ScalarOp) else None)
    if isinstance(key, HasInnerGraph):  # such as a scan, whose props don't name its graph
        raise LookupError(key)
    if isinstance(key, Mapping):
        parts: list[Any] = sorted(key.items())
    elif isinstance(key, slice):
        parts = ["slice", key.start, key.stop, key.step]
    elif inspect.isfunction(key) and key.__module__.startswith("pymc."):
        cells = [cell.cell_contents for cell in key.__closure__ or ()]
        parts = [key.__module__, key.__code__.co_firstlineno, cells, key.__defaults__]
    elif isinstance(key, Transform) and is_library(type(key)):
        parts = [type(key), vars(key)]
    elif (own or is_library(type(key))) and props is not None:
        parts = [type(key), *(getattr(key, name) for name in props), *(x.version for x in own)]
    else:
        raise LookupError(key)
    return portable(parts, symbols)
