"""What can be built: each pipe's options and their prices, and a design written into the file."""
