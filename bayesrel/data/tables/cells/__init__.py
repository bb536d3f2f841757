"""Parsing cells as people write them: text, numbers, units, dates and calendar periods."""
