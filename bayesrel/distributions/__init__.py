"""Life distributions: the families, composites of them, series systems, and cumulative exposure."""
