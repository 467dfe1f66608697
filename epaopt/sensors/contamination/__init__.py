"""The contamination model: events, their spread through the pipes, and the harm done until each site sees them."""
