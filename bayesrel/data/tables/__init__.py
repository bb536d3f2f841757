"""Files and cells to a clean table. Nothing here knows of reliability."""
