"""Draws of the sockets, where their sum is out of reach or is not what is wanted."""
