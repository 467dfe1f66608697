"""Water-quality sensors: three models that score a layout, and the search for the best one."""
