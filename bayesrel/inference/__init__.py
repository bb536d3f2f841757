"""The inference methods that fit a `pm.Model`, with one module for each method."""
