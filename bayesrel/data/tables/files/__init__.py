"""File formats: bytes to rows of cells, and back."""
