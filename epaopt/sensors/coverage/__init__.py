"""Demand coverage: the share of the demand whose water a monitoring station can vouch for."""
