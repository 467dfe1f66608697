"""Compiled kernels, HiGHS, threads, the cluster and the clock. Nothing here knows of water."""
