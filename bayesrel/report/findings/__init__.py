"""What the report leads with. Each finding is some sentences, and may have a section behind it."""
