"""Tables of what each event costs if each site is the one to detect it, and the exact methods on them."""
