"""The covering problem: which of the pool's works to build in each phase, so that the fewest needs fail.

It is a budgeted maximum coverage problem, with phases and charges for sites. It
is solved by simulated annealing, in which each move is a ruin and recreate: a bundle is forced in or some
works are put off, more are put off until the budgets hold, and what money is left goes to the cheapest needs.

../pool.py explains tallies, bundles, conflicts and remedies. Each of the last three is a *set*, and each of
its works is an *element*. A remedy is built just as a bundle is.
"""
