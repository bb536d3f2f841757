"""Fits, their quantities, and what is done with them."""
