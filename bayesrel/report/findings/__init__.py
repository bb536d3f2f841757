"""The sentences that a report leads with, and the sections that support them."""
