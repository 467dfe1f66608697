"""The works of a design by site, with what would fail without each. Begin with `gathering.py`."""
