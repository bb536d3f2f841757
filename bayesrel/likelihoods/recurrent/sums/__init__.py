"""The sum over socket histories: compiled kernels and their PyTensor Op.

Nothing here knows a family. The kernels take log densities of the lives that a log allows, and
log reliabilities of the ages that it allows at the end, laid out as `Histories` says.
"""
