"""Results as files: JSON, CSV, HTML and the files for EPANET's windows."""
