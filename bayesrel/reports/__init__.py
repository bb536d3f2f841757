"""`plots` and the HTML `page`, and beside them the values and words that both read."""
