"""The LDPC codes of Wi-Fi (IEEE 802.11n) and of 5G NR (3GPP TS 38.212). Their data come first."""

import functools
import tomllib
from fractions import Fraction
from importlib import resources
from typing import Any

import numpy as np

from noisygate.arrays import Indices
from noisygate.codes.code import Code
from noisygate.codes.constructions import in_range, quasi_cyclic
from noisygate.errors import InputError

_WIFI_COLUMNS = 24

# Each lifting size of 5G, with the set whose shifts it takes.
NR_LIFTINGS = {
    base << power: index
    for index, base in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if base << power <= 384
}
# By base graph: its block columns of data, and of parity.
_NR_COLUMNS = {1: (22, 46), 2: (10, 42)}
# These parity blocks depend on one another, so they stay even if they are not sent.
_NR_CORE_BLOCKS = 4


@functools.cache
def _tables() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("standards.toml").read_text("utf-8"))


def _numbers(table: str) -> Indices:
    return np.array([line.split() for line in table.splitlines()], np.int64)


def wifi(n: int, rate: Fraction) -> Code:
    """The code of IEEE 802.11n with this length and rate."""
    lengths = _tables()["wifi"]
    if str(n) not in lengths:
        raise InputError(f"Wi-Fi has no code with n = {n}. Give one of {', '.join(lengths)}.")
    rates = lengths[str(n)]
    if str(rate) not in rates:
        raise InputError(f"Wi-Fi has no code of rate {rate}. Give one of {', '.join(rates)}.")
    code = quasi_cyclic(_numbers(rates[str(rate)]).tolist(), n // _WIFI_COLUMNS)
    code.data_first = True
    return code


def nr(k: int, n: int, graph: int | None = None) -> Code:
    """The 5G code that sends n bits for k data bits, from redundancy version 0.

    Filler bits are left out, and so are the parity blocks of which nothing is sent.
    """
    k, n = in_range("k", k, 1), in_range("n", n, 1)
    if n <= k:
        raise InputError(f"n counts the bits that are sent, so it must be above k = {k}.")
    graph = _nr_graph(k, n) if graph is None else in_range("graph", graph, 1, 2)
    z = _nr_lifting(k, graph)
    if z is None:
        most = [columns * max(NR_LIFTINGS) for columns, _ in _NR_COLUMNS.values()]
        raise InputError(
            f"base graph {graph} cannot hold k = {k}. Graph 1 holds up to {most[0]} data bits at "
            f"rates from 1/3, and graph 2 up to {most[1]} at rates from 1/5."
        )
    if k < 2 * z:
        raise InputError(f"the first 2Z = {2 * z} bits are never sent. Give k from {2 * z} up.")
    data_columns, parity_columns = _NR_COLUMNS[graph]
    longest = k - 2 * z + parity_columns * z
    if n > longest:
        raise InputError(
            f"base graph {graph} has only {longest} bits to send for k = {k}, and repetition is "
            f"not modelled. Give n from {k + 1} to {longest}."
        )
    parity_blocks = max(_NR_CORE_BLOCKS, -(-(n + 2 * z - k) // z))

    # Where each bit of the full code goes, or -1 for a filler bit.
    fillers = np.full(data_columns * z - k, -1)
    position = np.concatenate([np.arange(k), fillers, k + np.arange(parity_blocks * z)])
    table = _numbers(_tables()["nr"][str(graph)])
    rows = []
    for block_row in range(parity_blocks):
        blocks = table[table[:, 0] == block_row]
        columns, shifts = blocks[:, 1], blocks[:, 2 + NR_LIFTINGS[z]]
        for row in position[columns * z + (np.arange(z)[:, None] + shifts) % z]:
            rows.append(row[row >= 0].tolist())

    code = Code(k + parity_blocks * z, rows, data_first=True)
    code.origin = f"5G NR (3GPP TS 38.212), base graph {graph}, Z = {z}"
    code.counts_data = True
    code.circulant_size = z
    code.block_starts = np.concatenate([np.arange(0, k, z), np.arange(k, code.n, z)])
    return code.with_puncturing([*range(2 * z), *range(2 * z + n, code.n)])


def _nr_graph(k: int, n: int) -> int:
    """Section 7.2.2 of the standard."""
    rate = Fraction(k, n)
    if k <= 292 or (k <= 3824 and rate <= Fraction("0.67")) or rate <= Fraction("0.25"):
        return 2
    return 1


def _nr_lifting(k: int, graph: int) -> int | None:
    """Section 5.2.2: the least Z at which the data fit into the block columns meant for them."""
    if graph == 1:
        columns = 22
    elif k > 640:
        columns = 10
    elif k > 560:
        columns = 9
    elif k > 192:
        columns = 8
    else:
        columns = 6
    return min((z for z in NR_LIFTINGS if columns * z >= k), default=None)
