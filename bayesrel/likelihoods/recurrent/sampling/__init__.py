"""Sampling of the sockets, where their sum is too costly or is not what is wanted."""
