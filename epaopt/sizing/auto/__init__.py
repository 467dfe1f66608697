"""The default sizing method. It chooses its route by what the network contains."""
