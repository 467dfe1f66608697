"""The load cases, each with the bound of every limit at every place and step."""
