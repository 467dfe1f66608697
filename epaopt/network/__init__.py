"""EPANET networks: the text of an .inp file, its units, and the only binding to the toolkit."""
