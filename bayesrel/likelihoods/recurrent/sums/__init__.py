"""The sum of a history's likelihood over all assignments of its replacements to sockets.

The kernels know no family. They take the log density of each life that a log allows, and the log
reliability of each age that it allows at the end, in the order that `Histories` gives.
"""
