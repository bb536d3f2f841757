"""Saved fits. docs/saving.md specifies the format."""
