def place_sensors(*a): ...


score_marked = score_layout = place_sensors
