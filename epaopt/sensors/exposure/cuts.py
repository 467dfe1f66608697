"""Berry's model with its contamination variables projected out.

With fractional sensors as the lengths of the links, the model contaminates a node by 1 less its distance
from the attack. So a tree of shortest paths gives a bound that is linear in the sensors, holds for every
layout, and is exact at this one: the people in the tree, less for each sensor those who are beyond it.
"""

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.sensors.exposure.scorer import Patterns, pattern_at
from epaopt.sensors.graph import mark, take_next

_WHOLE = 2**30  # lengths are integers, so that equal paths stay equal


@kernel
def cuts(patterns: Patterns, sensors: Floats, group_of: Ints, groups: int) -> tuple[Floats, Floats, int]:
    """For each group of attacks, by pattern and node: its exposure is at least `reached - spared @ sensors`.

    Returns `reached`, `spared`, and the work that it took.
    """
    nodes, work = patterns.node.shape[1], 0
    reached, spared = np.zeros(groups), np.zeros((groups, len(sensors)))
    length = np.rint(np.maximum(sensors, 0.0) * _WHOLE).astype(np.int64)
    distance, below = np.full(nodes, _WHOLE - 64), np.zeros(nodes)
    parent, parent_link, children = (
        np.zeros(nodes, np.int32),
        np.zeros(nodes, np.int32),
        np.zeros(nodes, np.int32),
    )
    waiting, touched = np.zeros(nodes // 64 + 1, np.int64), np.empty(nodes, np.int32)
    for row in range(len(patterns.node)):
        arcs, attack, people, _ = pattern_at(patterns, row)
        for source in np.flatnonzero(attack):
            distance[source], touched[0], count = 0, source, 1
            position, end = int(source), int(source) + 1
            while position < end:
                resume = position
                for arc in range(arcs.first[position], arcs.first[position + 1]):
                    head, further = arcs.head[arc], distance[position] + length[arcs.link[arc]]
                    if further < distance[head]:
                        if distance[head] == _WHOLE - 64:
                            touched[count] = head
                            count += 1
                        else:
                            children[parent[head]] -= 1
                        distance[head], parent[head], parent_link[head] = further, position, arcs.link[arc]
                        children[position] += 1
                        mark(waiting, head)
                        resume, end = min(resume, head), max(end, head + 1)
                position = take_next(waiting, resume, end)
            group = group_of[row, arcs.node[source]]
            for place in range(count - 1, -1, -1):  # from the leaves inwards
                node = touched[place]
                while children[node] == 0 and node != source:
                    spared[group, parent_link[node]] += attack[source] * (below[node] + people[node])
                    below[parent[node]] += below[node] + people[node]
                    children[node], node = -1, parent[node]
                    children[node] -= 1
            reached[group] += attack[source] * (below[source] + people[source])
            for node in touched[:count]:
                distance[node], below[node], children[node] = _WHOLE - 64, 0.0, 0
            work += count
    return reached, spared, work
