"""Compile a PyMC model's log density, and sample it. Nothing here is specific to reliability.

A NUTS fit passes through these modules in order:

- `model_graph` derives the log density, once for all models of one structure.
- `density` makes it a function of one vector, and `compiler` makes that machine code.
- `whitening` standardizes the vector about the posterior's modes.
- `sampler` runs nutpie, which calls the density through `c_callback`, without Python.
- `density` turns the draws back into the model's variables and deterministics.

`interpreter` runs the graphs that aren't worth compiling, and `jit` compiles hand-written kernels.
"""
