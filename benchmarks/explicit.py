"""A plain reachability solver for three axes that stores every transition, as a baseline.

It lists the predecessors of each cell, then searches breadth first from the goal, counting down
the successors that each pair of a cell and an input still waits for.
"""

import numpy as np

from hier_docking.jit import jit
from hier_docking.model.grid import LOSING
from hier_docking.symbolic.abstraction import Abstraction


def solve(abstraction: Abstraction, goal: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, int]:
    """The rank of each cell, and the number of transitions. No axis may wrap."""
    pairs = (*free.shape, len(abstraction.inputs))
    end, tube = (np.broadcast_to(b, (*pairs, 3, 2)) for b in (abstraction.end, abstraction.tube))
    free = np.array(free, order="C")
    waiting = _count_successors(end, tube, np.broadcast_to(abstraction.usable, pairs), free)
    first = np.zeros(free.size + 1, dtype=np.int64)
    _list_predecessors(end, waiting, first[1:], np.empty(0, dtype=np.uint32))
    first = first.cumsum()
    predecessors = np.empty(first[-1], dtype=np.uint32)
    _list_predecessors(end, waiting, first[:-1].copy(), predecessors)
    rank = np.where(goal & free, 0, LOSING).ravel()
    _search(first, predecessors, waiting.ravel(), rank)
    return rank.reshape(free.shape), len(predecessors)


@jit
def _count_successors(end, tube, usable, free):
    """For each pair, the cells in its end box; none if it leaves the free cells."""
    counts = np.zeros(usable.shape, dtype=np.uint16)
    for pair in np.ndindex(usable.shape):
        if usable[pair] and _free_cells(tube[pair], pair, free):
            counts[pair] = _free_cells(end[pair], pair, free)
    return counts


@jit
def _free_cells(box, cell, free):
    """The size of the box about a cell if all of it is free, and otherwise 0."""
    size = 1
    for axis in range(3):
        if cell[axis] + box[axis, 0] < 0 or cell[axis] + box[axis, 1] >= free.shape[axis]:
            return 0
        size *= box[axis, 1] - box[axis, 0] + 1
    for i in range(cell[0] + box[0, 0], cell[0] + box[0, 1] + 1):
        for j in range(cell[1] + box[1, 0], cell[1] + box[1, 1] + 1):
            for k in range(cell[2] + box[2, 0], cell[2] + box[2, 1] + 1):
                if not free[i, j, k]:
                    return 0
    return size


@jit
def _list_predecessors(end, counts, cursor, predecessors):
    """Advance each successor's cursor, and write the pair there if there is room."""
    for number, pair in enumerate(np.ndindex(counts.shape)):
        if not counts[pair]:
            continue
        box = end[pair]
        for i in range(pair[0] + box[0, 0], pair[0] + box[0, 1] + 1):
            for j in range(pair[1] + box[1, 0], pair[1] + box[1, 1] + 1):
                for k in range(pair[2] + box[2, 0], pair[2] + box[2, 1] + 1):
                    successor = (i * counts.shape[1] + j) * counts.shape[2] + k
                    if len(predecessors):
                        predecessors[cursor[successor]] = number
                    cursor[successor] += 1


@jit
def _search(first, predecessors, waiting, rank):
    inputs = len(waiting) // len(rank)
    queue = list(np.flatnonzero(rank == 0))
    done = 0
    while done < len(queue):
        cell, done = queue[done], done + 1
        for pair in predecessors[first[cell] : first[cell + 1]]:
            waiting[pair] -= 1
            if waiting[pair] == 0 and rank[pair // inputs] == LOSING:
                rank[pair // inputs] = rank[cell] + 1
                queue.append(pair // inputs)
