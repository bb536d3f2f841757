"""The types of the arrays that the package passes around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
#: A NumPy array or a PyTensor tensor, in a formula that serves both. PyTensor has no annotations.
Array: TypeAlias = Any

#: A log-likelihood below this counts as -inf, since it holds a finite substitute for log 0.
IMPOSSIBLY_LOW = -1e19
