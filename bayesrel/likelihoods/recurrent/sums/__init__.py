"""The marginal likelihood of a replacement log, summed over the unknown socket of each event.

The compiled functions here work for any family. Their inputs are the log density of each life that
the log allows, and the log reliability of each possible age at the end of observation, in the order
that `Histories` gives.
"""
