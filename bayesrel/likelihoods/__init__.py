"""What a kind of data must answer for, and the answers of life data."""
