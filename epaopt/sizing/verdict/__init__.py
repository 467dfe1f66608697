"""What is said of a design once EPANET has run it, or of a problem that no design solves."""
