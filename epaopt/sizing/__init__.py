"""Choosing pipe sizes: the problem, its two evaluators, resilience and the default method."""
