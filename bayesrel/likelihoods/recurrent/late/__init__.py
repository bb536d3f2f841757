"""Renewals that nobody saw: the renewal function, and the part in a socket when records begin."""
