"""How pipes, pumps, valves and outlets answer to head, and how the equations that they make are solved."""
