"""Likelihoods: the interface that they share, and a folder for each kind of data."""
