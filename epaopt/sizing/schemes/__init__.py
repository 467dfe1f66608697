"""The search for the plant, together with the pipes.

`search.py` goes from plant to plant, best first. It gives each a short *look* (`looks.py`), in which the
pipes go on from those of the plant that it came from. `moves.py` says which plants are near one, with
`valve_moves.py` and `districts.py` for the valves. `studies.py` makes the study of each, and `reasons.py`
says why each item was chosen.
"""
