"""The watched folder: what is outdated, and a process of its own that brings it up to date."""
