"""Density evolution of Gallager-B on a regular ensemble, with gates that flip.

On a code without short cycles all messages are independent, so one number describes an iteration:
the share of variable-to-check messages that are wrong.
"""

import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from noisygate import values
from noisygate.arrays import Bits, Floats
from noisygate.decoders.schedule import Schedule, parse_schedule
from noisygate.errors import InputError, InputWarning

MOST_VARIABLE_DEGREE = 64
MOST_CHECK_DEGREE = 4096
MOST_SCHEDULED = 10_000
# As a threshold b: the one that leaves the fewest wrong messages.
_BEST = 0
_LEAST_P = 1e-12
# Two shares closer than this, relatively, are one.
_APART = 1e-6


class Ensemble:
    """Gallager-B with these gates, on long codes of these degrees."""

    def __init__(
        self,
        degrees: Sequence[int],
        eps_xor: float = 0.0,
        eps_maj: float = 0.0,
        threshold: int | None = None,
        schedule: str | None = None,
    ) -> None:
        if not isinstance(degrees, list | tuple | np.ndarray) or len(degrees) != 2:
            raise InputError(
                "--degrees takes a variable's degree and a check's. Write it like 3,6."
            )
        self.gamma = values.whole(degrees[0], "--degrees", 2, MOST_VARIABLE_DEGREE)
        self.rho = values.whole(degrees[1], "--degrees", 2, MOST_CHECK_DEGREE)
        if self.gamma > self.rho:
            raise InputError(
                f"--degrees {self.gamma},{self.rho} makes more checks than variables. Give the "
                "variable's degree first."
            )
        self.eps_xor, self.eps_maj = _rate(eps_xor, "--eps-xor"), _rate(eps_maj, "--eps-maj")
        self.schedule = self._schedule(threshold, schedule)

    def _schedule(self, threshold: int | None, given: str | None) -> Schedule:
        if threshold is not None and given is not None:
            raise InputError("--schedule and --threshold both set the threshold. Leave one out.")
        if given is None:
            votes = self.gamma // 2 + 1 if threshold is None else threshold
            return Schedule((), values.whole(votes, "--threshold", 1))
        if isinstance(given, str) and given.strip().lower() == "best":
            return Schedule((), _BEST)
        schedule = parse_schedule(given)
        if sum(length for _, length in schedule.stages) > MOST_SCHEDULED:
            raise InputError(
                f"--schedule is past the limit of {MOST_SCHEDULED:,} iterations before its last "
                "threshold. Shorten it."
            )
        return schedule

    def step(self, wrong: ArrayLike, p: ArrayLike, votes: int) -> Floats:
        """The share of wrong messages one iteration later, with this threshold b."""
        from scipy.stats import binom

        with np.errstate(divide="ignore"):
            # 1 − (1 − 2x)^(ρ − 1) would lose a small share.
            odd = -np.expm1((self.rho - 1) * np.log1p(-2 * np.asarray(wrong))) / 2
        misled, p = _flipped(odd, self.eps_xor), np.asarray(p)

        def at_least(count: int) -> Floats:
            return np.asarray(binom.sf(count - 1, self.gamma - 1, misled))

        choices = range(1, self.gamma + 1) if votes == _BEST else [votes]
        # A wrong bit stays so unless b of its other checks are right.
        after = np.min([p * at_least(self.gamma - b) + (1 - p) * at_least(b) for b in choices], 0)
        # Past a half all is lost anyway, and the map stays monotonic.
        return np.minimum(_flipped(after, self.eps_maj), 0.5)

    def ends_apart(self, p: Floats, points: int) -> Bits:
        """For each p, whether a start from the channel ends above a start with no wrong message."""
        starts = np.stack([np.zeros_like(p), p])
        for votes, length in self.schedule.stages:
            for _ in range(length):
                before, starts = starts, self.step(starts, p, votes)
                if np.array_equal(before, starts):
                    break
        # The last map is monotonic, so nothing passes a fixed point. The two part for good if
        # between them a share that does not rise lies below one that does not fall.
        low, high = starts[..., None]
        places = np.union1d(np.linspace(0, 1, points), np.geomspace(_LEAST_P, 1, points))
        shares = low * (1 - places) + high * places
        change = self.step(shares, p[:, None], self.schedule.last) - shares
        ceiling = np.where(change <= 0, shares, np.inf).min(axis=1)
        floor = np.where(change >= 0, shares, 0).max(axis=1)
        return np.asarray(floor > ceiling * (1 + _APART))


def evolution_threshold(
    degrees: Sequence[int],
    *,
    eps_xor: float = 0.0,
    eps_maj: float = 0.0,
    threshold: int | None = None,
    schedule: str | None = None,
) -> float | None:
    """The p up to which Gallager-B's messages end as they would from a start with no wrong one.

    It is None, with a warning, if the two starts end alike at every p.

    Args:
        degrees: Those of the variables and of the checks.
        eps_xor: How often an XOR gate flips.
        eps_maj: How often a MAJ gate flips.
        threshold: The votes that flip a message; a majority unless given.
        schedule: Those votes by iteration, as in `3x15,2`, or `best` for the best in each.

    Example:
        `evolution_threshold((3, 6))` is about 0.0395.
    """
    ensemble = Ensemble(degrees, eps_xor, eps_maj, threshold, schedule)
    # The first p at which they part: far above it both starts fail, and so agree again.
    scan = np.union1d(np.geomspace(_LEAST_P, 0.5, 200), np.linspace(0.002, 0.5, 250))
    apart = scan[ensemble.ends_apart(scan, 100)]
    if not len(apart):
        warnings.warn(
            f"degrees {ensemble.gamma},{ensemble.rho} have no threshold with these gates and "
            "votes: the share of wrong messages ends the same from either start, at every p.",
            InputWarning,
            stacklevel=2,
        )
        return None
    if apart[0] == _LEAST_P:
        return 0.0
    low, high = 0.0, apart[0]
    while high - low > 1e-7 * high:
        scan = np.linspace(low, high, 9)
        first = np.append(ensemble.ends_apart(scan[1:-1], 2000), True).argmax()
        low, high = scan[first : first + 2]
    return float(f"{high:.6g}")


def _flipped(wrong: Floats, eps: float) -> Floats:
    return wrong * (1 - eps) + (1 - wrong) * eps


def _rate(eps: object, option: str) -> float:
    if (rate := values.probability(eps, option)) > 0.5:
        raise InputError(f"{option} {rate} is worse than a coin. Give a number up to 0.5.")
    return rate
