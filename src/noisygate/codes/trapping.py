"""Counts the leafless elementary trapping sets of a code, exhaustively.

A set of a variables is in class (a, b) if it is connected, no check touches it more than twice,
b checks touch it once, and each variable has at least two checks that touch the set twice.

The search grows a set from a root. It takes the oldest check that touches the set once and is
still undecided, and either adds one of that check's other variables or rules that it stays odd.
Every set is thus reached once from each root in it.
"""

from dataclasses import dataclass

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes.code import Code, require_code
from noisygate.codes.constructions import in_range
from noisygate.codes.structure import greatest_overlaps
from noisygate.jit import compiled
from noisygate.progress import Progress

MAX_SIZE = 24
MAX_ODD = 64
# Compiled code cannot be interrupted, so it returns after this many steps and is called again.
STEPS = 20_000_000


@dataclass(frozen=True)
class TrappingSetClass:
    a: int
    b: int
    count: int
    # The variables of the set that comes first in dictionary order.
    example: tuple[int, ...]


def trapping_sets(
    code: Code, max_size: int, max_odd: int = 4, *, progress: bool = False
) -> list[TrappingSetClass]:
    """The classes (a, b) of leafless elementary trapping sets that occur, with their counts.

    Args:
        code: From `load_code`.
        max_size: The most variables, a.
        max_odd: The most checks that touch a set once, b.
        progress: Show a bar on standard error.

    Example:
        `trapping_sets(load_code("tanner-155"), 5)[-1].count` is 155, for the (5, 3) sets.
    """
    require_code(code)
    max_size = in_range("--max-size", max_size, 1, MAX_SIZE)
    max_odd = in_range("--max-odd", max_odd, 0, MAX_ODD)
    graph = (
        np.cumsum([0, *code.check_degrees]),
        code.edge_variable,
        np.cumsum([0, *code.variable_degrees]),
        code.edge_check[np.argsort(code.edge_variable, kind="stable")],
    )
    allowance = max_odd + _possible_falls(code, max_size)
    # Shifting within circulants maps sets to sets, so one root stands for its whole block.
    z = next(code.circulant_sizes())
    # By a, b and the number of members in the root's block.
    tally = np.zeros((max_size + 1, max_odd + 1, max_size + 1), np.int64)
    examples = np.full((max_size + 1, max_odd + 1, max_size), code.n, np.int64)
    load, owner = np.zeros((2, code.m), np.int64)
    queue = np.zeros(max_size * code.variable_degrees.max(), np.int64)
    spare = code.variable_degrees - 2
    members = np.zeros(max_size, np.int64)
    frames = np.zeros((max_size + max_odd + 1, 4), np.int64)
    state = np.zeros(5, np.int64)
    with Progress(progress) as bar:
        for root in range(0, code.n, z):
            state[:] = 0
            unfinished = spare[root] >= 0
            while unfinished:
                work = (load, owner, queue, spare, members, frames, state)
                unfinished = _search(STEPS, *graph, allowance, root, z, *work, tally, examples)
            bar.count(root + z, code.n)
    return [
        TrappingSetClass(
            a,
            b,
            sum(
                z * found // in_block
                for in_block, found in enumerate(tally[a, b].tolist())
                if found
            ),
            tuple(examples[a, b, :a].tolist()),
        )
        for a, b in np.argwhere(tally.any(axis=2)).tolist()
    ]


def _possible_falls(code: Code, max_size: int) -> Indices:
    """For each size, how far the number of odd checks can still fall as the set grows."""
    degrees, overlaps = code.variable_degrees, greatest_overlaps(code)
    falls = np.zeros(max_size + 1, np.int64)
    for size in reversed(range(max_size)):
        # A new variable closes some checks, and opens the rest of its own.
        closed = np.minimum(degrees, size * overlaps)
        fall = (2 * closed - degrees)[degrees >= 2].max(initial=-max_size * degrees.max())
        falls[size] = max(0, fall + falls[size + 1])
    return falls


@compiled
def _search(
    steps: int,
    check_starts: Indices,
    check_variables: Indices,
    variable_starts: Indices,
    variable_checks: Indices,
    allowance: Indices,
    root: int,
    z: int,
    load: Indices,
    owner: Indices,
    queue: Indices,
    spare: Indices,
    members: Indices,
    frames: Indices,
    state: Indices,
    tally: Indices,
    examples: Indices,
) -> bool:
    """Backtracks through the sets that hold the root and no earlier variable, for so many steps.
    Returns whether there is more to do.

    A check's `load` is 0 if untouched, 1 if undecided and 2 if it takes no more variables. `queue`
    lists the touched checks, and `owner` the variable that touched each first. `spare` is how many
    more odd checks a variable can bear. A frame holds a place in the queue, the next edge to try,
    the choice in force (a variable, ODD or NONE) and the length of the queue before that choice.
    """
    NONE, ODD = -1, -2
    max_size, max_odd = len(members), tally.shape[1] - 1
    depth, size, queued, undecided, odd = state[0], state[1], state[2], state[3], state[4]
    if size == 0:
        members[0], size = root, 1
        for edge in range(variable_starts[root], variable_starts[root + 1]):
            check = variable_checks[edge]
            load[check], owner[check], queue[queued] = 1, root, check
            queued += 1
        undecided = queued
        frames[0, 0], frames[0, 1], frames[0, 2] = 0, check_starts[queue[0]], NONE

    for _ in range(steps):
        place, edge, choice = frames[depth, 0], frames[depth, 1], frames[depth, 2]
        check = queue[place]
        # Take back the last choice.
        if choice == ODD:
            load[check] = 1
            spare[owner[check]] += 1
            undecided, odd = undecided + 1, odd - 1
        elif choice != NONE:
            for i in range(variable_starts[choice], variable_starts[choice + 1]):
                load[variable_checks[i]] -= 1
                undecided += 1 if load[variable_checks[i]] else -1
            size, queued = size - 1, frames[depth, 3]

        # Find the next: a variable that fits, and last of all to leave the check odd.
        end, choice = check_starts[check + 1], NONE
        if size == max_size:
            edge = max(edge, end)
        while edge < end and choice == NONE:
            variable = check_variables[edge]
            edge += 1
            if variable > root and variable != owner[check] and spare[variable] >= 0:
                once, blocked = undecided + odd, 0
                for i in range(variable_starts[variable], variable_starts[variable + 1]):
                    once += 1 - 2 * load[variable_checks[i]]
                    blocked |= load[variable_checks[i]]
                if blocked < 2 and once <= allowance[size + 1]:
                    choice = variable
        if choice == NONE and edge == end and odd < max_odd and spare[owner[check]] > 0:
            edge, choice = end + 1, ODD
        if choice == NONE:
            if depth == 0:
                for i in range(queued):
                    load[queue[i]] = 0
                return False
            depth -= 1
            continue

        frames[depth, 1], frames[depth, 2], frames[depth, 3] = edge, choice, queued
        if choice == ODD:
            load[check] = 2
            spare[owner[check]] -= 1
            undecided, odd = undecided - 1, odd + 1
        else:
            members[size] = choice
            size += 1
            for i in range(variable_starts[choice], variable_starts[choice + 1]):
                touched = variable_checks[i]
                load[touched] += 1
                if load[touched] == 1:
                    owner[touched], queue[queued] = choice, touched
                    undecided, queued = undecided + 1, queued + 1
                else:
                    undecided -= 1

        if undecided:
            while load[queue[place]] != 1:
                place += 1
            depth += 1
            frames[depth, 0], frames[depth, 1] = place, check_starts[queue[place]]
            frames[depth, 2] = NONE
            continue

        # A whole set. Go through its members in order, and keep it if it precedes the example.
        in_block, previous, is_first, is_tied = 0, -1, False, True
        for rank in range(size):
            least = len(spare)
            for i in range(size):
                if previous < members[i] < least:
                    least = members[i]
            previous = least
            in_block += least < root + z
            if is_tied and least != examples[size, odd, rank]:
                is_first, is_tied = least < examples[size, odd, rank], False
            if is_first:
                examples[size, odd, rank] = least
        tally[size, odd, in_block] += 1

    state[0], state[1], state[2], state[3], state[4] = depth, size, queued, undecided, odd
    return True
