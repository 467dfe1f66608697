"""The search for a layout, whichever model scores it."""
