"""Choosing pipe sizes. `task.py` goes through it from end to end."""
