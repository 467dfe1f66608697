"""A run from the user's request to the files on disk, and the other commands' work."""
