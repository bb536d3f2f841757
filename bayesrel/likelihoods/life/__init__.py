"""The likelihood of life data: failures and suspensions of units that are not repaired."""
