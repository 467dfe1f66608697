"""Berry's exposure model, in which a sensor on a link stops the contaminant there."""
