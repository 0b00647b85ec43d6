"""The largest matrices that noisygate takes. Sizes are checked before anything is allocated."""

from noisygate.errors import InputError

MAX_NODES = 1_000_000
MAX_EDGES = 8_000_000
MAX_DEGREE = 4096


def check_size(n: int, m: int = 0, edges: int = 0, place: str = "") -> None:
    """Refuse a matrix of n variables, m checks and so many edges if it is past a limit."""
    prefix = f"{place}: " if place else ""
    if n < 1 or m < 0 or edges < 0:
        raise InputError(f"{prefix}a matrix needs at least one variable, and no negative size.")
    sizes = ((n, "variables", MAX_NODES), (m, "checks", MAX_NODES), (edges, "edges", MAX_EDGES))
    for count, what, limit in sizes:
        if count > limit:
            raise InputError(
                f"{prefix}{count:,} {what} are past the limit of {limit:,}. Use a smaller code."
            )
