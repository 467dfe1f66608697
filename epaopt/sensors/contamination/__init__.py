"""The contamination model: events, their spread, and the harm done until each site sees them."""
