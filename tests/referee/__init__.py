"""A slow and obvious second implementation of docs/safeguards.md, and small random towns to try it on.

It takes nothing from epaopt but the EPANET library. Everything is in metres, seconds and litres a second.

| File | Job |
|---|---|
| town.py | A network with its sidecar, and the text of its file |
| random_towns.py, random_keys.py, random_building_keys.py | The town for a seed |
| refusals.py | The keys that cannot go together |
| designs.py | Every design that the sidecar allows |
| situations.py | The runs that the load cases ask for, and the limits in each |
| paths.py | Which junctions are joined to a source, or could be |
| toolkit.py, runs.py | A plain EPANET run, with a water balance of its own |
| file_design.py | The file's own design, with which others are compared |
| limits.py, safeguards.py | What one run breaks |
| pumping.py | The whole-life cost |
| rules.py | Whether a design is feasible |
| verdict.py | What a result should say of its design |
| plant.py, random_plant.py | Schemes with pumps, tanks and valves to choose, and every design of each |

A *leeway* keeps the solver's noise out of a judgement. Above 0, a limit may be missed by that much, so what
is found broken is surely broken. Below 0, that much must be to spare, so what passes surely passes.
"""

LENIENT = 1e-3
STRICT = -2e-3
