"""Names for graphs, equal only where the graphs are the same function of their inputs."""

import hashlib
import sys
from collections import OrderedDict
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.basic import Constant, Variable
from pytensor.graph.op import HasInnerGraph, Op
from pytensor.graph.traversal import toposort
from pytensor.graph.type import Type
from pytensor.scalar import ScalarOp


class Recent(OrderedDict[Hashable, Any]):
    """The things last made, by key."""

    def get_or_make(self, key: Hashable, make: Callable[[], Any]) -> Any:
        made = self.pop(key, None)  # in one step, as another thread may want the same key
        self[key] = made = make() if made is None else made
        if len(self) > 64:
            self.popitem(last=False)
        return made


def is_declared(kind: type) -> bool:
    """Whether a class stands in a module, unlike those that `pm.CustomDist` makes."""
    return getattr(sys.modules.get(kind.__module__), kind.__qualname__, None) is kind


def is_library(kind: type) -> bool:
    """Whether a class is PyMC's or PyTensor's own, and so changes only with their versions."""
    return kind.__module__.partition(".")[0] in ("pymc", "pytensor") and is_declared(kind)


def of_value(value: Any) -> Hashable:
    """A constant's key."""
    if not isinstance(value, np.ndarray | np.generic):
        return repr(value) if value is None or isinstance(value, slice | int | float) else object()
    content = value.tobytes()
    return value.shape, content if len(content) < 64 else hashlib.sha256(content).digest()


def of_op(op: Op) -> Any:
    """An Op's key. One that wraps a graph is made anew for each use, so its graph is compared."""
    if isinstance(op, OpFromGraph) and is_library(type(op)):
        gradients = [x for name, x in vars(op).items() if name.endswith("_overrides")]
        if all(x is None for x in gradients):
            plain = {k: x for k, x in vars(op).items() if isinstance(x, str | int | float)}
            return type(op), repr(plain), of_graph(op.inner_inputs, op.inner_outputs)
    return op


def of_graph(inputs: Sequence[Variable], outputs: Sequence[Variable]) -> Hashable:
    """A graph's key, with its constants in it."""
    places: dict[Variable, Hashable] = {x: i for i, x in enumerate(inputs)}

    def place(x: Variable) -> Hashable:
        return (x.type, of_value(x.data)) if isinstance(x, Constant) else places.get(x, x)

    steps: list[Hashable] = [x.type for x in inputs]
    for node in toposort(outputs, blockers=inputs):
        steps.append((of_op(node.op), *map(place, node.inputs), *(x.type for x in node.outputs)))
        places.update({x: (len(steps), i) for i, x in enumerate(node.outputs)})
    return (*steps, *map(place, outputs))


def lasting(key: Any, symbols: list[Any]) -> Any:
    """A key that prints alike in every process. The `jit.Symbol`s of its Ops join `symbols`.

    Raises `LookupError` if it holds code that could change unseen, such as a user's own Op.
    """
    if key is None or isinstance(key, str | bytes | int | float | np.generic | np.dtype):
        return key
    if isinstance(key, tuple | list):
        return [lasting(part, symbols) for part in key]
    if isinstance(key, Mapping):
        return lasting(sorted(key.items()), symbols)
    if isinstance(key, slice):
        return "slice", lasting([key.start, key.stop, key.step], symbols)
    if isinstance(key, type):
        return key.__module__, key.__qualname__
    own = list(getattr(key, "symbols", ()))
    symbols += own
    if (own or is_library(type(key))) and not isinstance(key, HasInnerGraph):
        props = getattr(key, "__props__", () if isinstance(key, Type | ScalarOp) else None)
        if props is not None:
            parts = [type(key), *(getattr(key, name) for name in props)]
            return lasting(parts, symbols), [symbol.version for symbol in own]
    raise LookupError(key)
