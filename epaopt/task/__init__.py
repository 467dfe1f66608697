"""What the two tasks, sizing pipes and placing sensors, have in common."""
