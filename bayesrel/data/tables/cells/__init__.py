"""Cells as people write them: text, numbers, dates, durations and labels."""
