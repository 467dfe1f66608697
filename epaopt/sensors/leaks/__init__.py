"""Pressure loggers that notice a leak, and narrow down where it is."""
