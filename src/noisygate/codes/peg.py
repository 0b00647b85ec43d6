"""Progressive edge growth: each new edge joins a variable to the check farthest from it."""

import numpy as np

from noisygate.arrays import Indices, Words
from noisygate.codes.code import Code
from noisygate.codes.constructions import in_range
from noisygate.codes.limits import MAX_DEGREE
from noisygate.errors import InputError
from noisygate.jit import compiled

# Each edge costs a search of the whole graph.
MAX_GROWN_EDGES = 200_000
# Compiled code cannot be interrupted, so it is given a few variables at a time.
STRIDE = 256


def progressive_edge_growth(n: int, m: int, degree: int, seed: int = 0) -> Code:
    """n variables of one degree on m checks. A seed gives the same matrix on every machine."""
    n, m = in_range("n", n, 1), in_range("m", m, 1)
    degree = in_range("degree", degree, 1, min(m, MAX_DEGREE))
    if n * degree > MAX_GROWN_EDGES:
        raise InputError(
            f"n × degree is {n * degree:,} edges, past the limit of {MAX_GROWN_EDGES:,} for edge "
            "growth. Use a quasi-cyclic code."
        )
    state = np.array([in_range("seed", seed, 0, 2**64 - 1)], np.uint64)
    columns = np.full((n, degree), -1, np.int64)
    degrees = np.zeros(m, np.int64)
    rows = np.zeros((m, 0), np.int64)
    for start in range(0, n, STRIDE):
        # A variable adds at most one edge to a check.
        rows = np.pad(rows[:, : degrees.max()], ((0, 0), (0, min(n, STRIDE))))
        _grow(columns, rows, degrees, state, start, min(n, start + STRIDE))
    return Code(n, (row[:size].tolist() for row, size in zip(rows, degrees, strict=True)))


@compiled
def _grow(
    columns: Indices, rows: Indices, degrees: Indices, state: Words, start: int, stop: int
) -> None:
    m, degree = len(degrees), columns.shape[1]
    distance = np.empty(m, np.int64)
    queue = np.empty(m, np.int64)
    for variable in range(start, stop):
        for placed in range(degree):
            # Breadth-first over the checks. Those out of reach stay at distance m.
            for check in range(m):
                distance[check] = m
            for i in range(placed):
                queue[i] = columns[variable, i]
                distance[queue[i]] = 0
            head, tail = 0, placed
            while head < tail < m:
                check = queue[head]
                head += 1
                for i in range(degrees[check]):
                    neighbour = rows[check, i]
                    if neighbour != variable:
                        for j in range(degree):
                            other = columns[neighbour, j]
                            if distance[other] == m:
                                distance[other] = distance[check] + 1
                                queue[tail] = other
                                tail += 1

            # The farthest checks of the least degree tie.
            best, ties = 0, 0
            for check in range(m):
                lead = distance[check] - distance[best]
                if lead == 0:
                    lead = degrees[best] - degrees[check]
                if lead > 0:
                    best, ties = check, 0
                if lead >= 0:
                    queue[ties] = check
                    ties += 1
            # SplitMix64, written out so that no library release can change the code.
            state[0] += np.uint64(0x9E3779B97F4A7C15)
            draw = (state[0] ^ state[0] >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
            draw = (draw ^ draw >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
            chosen = queue[(draw ^ draw >> np.uint64(31)) % np.uint64(ties)]

            columns[variable, placed] = chosen
            rows[chosen, degrees[chosen]] = variable
            degrees[chosen] += 1
