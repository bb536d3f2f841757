"""The roles that only a fleet log has."""
