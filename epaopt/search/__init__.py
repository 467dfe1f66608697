"""Search methods that know nothing of water: they see a problem through a small interface."""
