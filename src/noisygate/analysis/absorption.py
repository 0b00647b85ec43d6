"""Where an absorbing chain ends, and after how long, with no limit on its steps.

At small ε the chain leaves a trap once in 1/ε or 1/ε² steps, and a miscorrection may be 1e-20 times
as likely as a correct stop. Plain linear algebra loses both, so each solver here keeps its error
small relative to every single entry.
"""

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from noisygate.analysis.chain import Chain
from noisygate.arrays import Floats

MOST_DENSE_STATES = 2500
MOST_KRYLOV_STATES = 1 << 20

_WARM_UP = 60
_TOLERANCE = 1e-7
_REFINEMENTS = 8
# Each step loses about 1e-16 of the mass to rounding, which over more steps passes the tolerance.
_LONGEST_MEAN = 1e8
# Floats in GMRES's basis: 1 GiB.
_KRYLOV_ENTRIES = 1 << 27


def expected_visits(chain: Chain, start: Floats) -> Floats | None:
    """How often each transient state is left, from this mass; None if it is out of reach."""
    with np.errstate(all="ignore"):
        visits = (by_elimination if chain.size <= MOST_DENSE_STATES else by_krylov)(chain, start)
        return visits if visits is not None and np.isfinite(visits.sum()) else None


def by_elimination(chain: Chain, start: Floats) -> Floats:
    """Exact to rounding for any ε, in time that grows with the cube of the states."""
    moves = np.array([chain.step(chain.unit(state)[:-2]) for state in range(chain.size)])
    return _visits(start[None], moves[:, :-2], moves[:, -2:].sum(axis=1))[0]


def _visits(starts: Floats, moves: Floats, exits: Floats) -> Floats:
    """starts · (I − moves)⁻¹ with no subtraction: a pivot is the sum of the ways out of a state."""
    if len(moves) == 1:
        return starts / exits
    half = len(moves) // 2
    front, back = slice(half), slice(half, None)
    onward = moves[front, back]
    entering = np.vstack([starts[:, front], moves[back, front]])
    inside = _visits(entering, moves[front, front], exits[front] + onward.sum(axis=1))
    direct, returning = inside[: len(starts)], inside[len(starts) :]
    behind = _visits(
        starts[:, back] + direct @ onward,
        moves[back, back] + returning @ onward,
        exits[back] + returning @ exits[front],
    )
    return np.hstack([direct + behind @ returning, behind])


def by_krylov(chain: Chain, start: Floats) -> Floats | None:
    """Refine the visits of the first few steps until no entry changes in its seventh digit."""
    if chain.size > MOST_KRYLOV_STATES:
        return None
    mass, early = start, np.full(chain.size, 1e-280)
    stopping = []
    for _ in range(_WARM_UP):
        early += mass
        mass, stopped = np.split(chain.step(mass), [-2])
        stopping.append(stopped.sum())
    # What is left, times the steps it would need at the latest pace, spares a hopeless search.
    if mass.sum() ** 2 > 10 * _LONGEST_MEAN * np.mean(stopping[_WARM_UP // 2 :]):
        return None
    visits = early
    for _ in range(_REFINEMENTS):
        units = np.maximum(abs(visits), early)
        change, solved = _correction(chain, start - visits + chain.step(visits)[:-2], units)
        visits = visits + change * units
        if not visits.sum() < _LONGEST_MEAN:
            break
        if solved and abs(change).max() < _TOLERANCE:
            return visits
    return None


def _correction(chain: Chain, residual: Floats, units: Floats) -> tuple[Floats, bool]:
    """GMRES with each state in its own units, so that rare states weigh as much as common ones."""

    def outflow(multiples: Floats) -> Floats:
        return multiples - chain.step(multiples * units)[:-2] / units

    system = LinearOperator((chain.size, chain.size), outflow, dtype=float)
    basis = min(100, _KRYLOV_ENTRIES // chain.size)
    change, failed = gmres(system, residual / units, rtol=1e-6, restart=basis, maxiter=1)
    return change, not failed
