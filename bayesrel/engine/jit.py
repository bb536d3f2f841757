"""The one way that kernels are compiled."""

import numba

# NaN is how a kernel says that it has no answer, so it must keep its meaning. That rules out
# "reassoc" too, under which Numba's test for a finite number can be folded to true.
kernel = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
