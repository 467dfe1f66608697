"""Decisions that rewrite the network: pumps, tanks, valves, and the joints of split pipes.

A pipe's size can be changed in an open simulation, and these cannot. So each choice of them, a *plant*, is
written into a network of its own, a *scheme*, whose pipes are then sized like any other's.

`item.py` says what one choice provides, and each kind has a file. `offers.py` lists what a sidecar offers,
and `scheme.py` makes the network.
"""
