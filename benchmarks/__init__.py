"""Measurements of epaopt beside its baselines. Run `python -m benchmarks --help`."""
