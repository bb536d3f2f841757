"""What a table's columns mean: ages, events, causes and systems."""
