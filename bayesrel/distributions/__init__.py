"""The six families, series systems of them, and the stress links."""
