"""`split: true`: laying a pipe in two sizes, so that no head is left over for want of a size between them.

`tree.py` finds the lengths exactly on a branched network, and `lengths.py` by search on any other.
`pieces.py` turns either's answer into a scheme with joints, and `task.py` chooses between them.
"""
