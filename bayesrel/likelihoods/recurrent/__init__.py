"""All that is peculiar to maintenance logs."""
