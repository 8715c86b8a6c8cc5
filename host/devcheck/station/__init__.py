"""The production line and its records."""
