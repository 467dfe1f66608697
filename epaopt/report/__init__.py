"""Results as files: JSON, CSV, HTML and the scenario file, published all at once or not at all."""
