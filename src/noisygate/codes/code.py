"""A binary code, given by its parity-check matrix."""

import copy
import hashlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from itertools import islice
from math import gcd
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisygate import values
from noisygate.arrays import Bits, Indices
from noisygate.codes.encoder import Elimination, Encoder, as_bits
from noisygate.codes.heavy import heavy_codeword
from noisygate.codes.limits import MAX_DEGREE, MAX_EDGES, MAX_NODES, check_size
from noisygate.codes.positions import Positions, as_ranges, read_positions
from noisygate.errors import InputError

FROM_ROWS = "a list of rows"


class Circulant(NamedTuple):
    """A shifted identity in H. Row r of its block row meets bit (r + shift) mod Z of its block
    column, unless that bit is `width` or above: a column that lost filler bits is narrower than Z.
    """

    block_row: int
    block_column: int
    shift: int
    width: int


class Code:
    """The code of n variables whose checks are `rows`, each a list of variable indices.

    `name` appears in messages and results. With `data_first` the data are the first k bits;
    otherwise the encoder chooses their positions, from the matrix alone.

    Edges are the ones of the matrix in row-major order. Two codes are equal when their matrices,
    data positions and punctured positions are, whatever their names.

    Attributes:
        punctured: The positions that are not sent, ascending.
        counts_data: Whether errors count in the data bits alone, unless `count` says otherwise.
        origin: How the matrix was built or read.
        format: The kind of file that it came from, if any.
        shorten: k, if the code was shortened.
        stated_data: The data positions as ranges, if the user chose others than the code's own.

    Example:
        `Code(3, [[0, 1], [1, 2]]).k` is 1.
    """

    def __init__(
        self, n: int, rows: Iterable[Iterable[int]], name: str = "", *, data_first: bool = False
    ) -> None:
        if not _is_integer(type(n)):
            raise InputError(f"n must be a whole number, not {n!r:.40}.")
        if not isinstance(name, str):
            raise InputError(f"a code's name must be text, not {name!r:.40}.")
        self.n = n = int(n)
        self.data_first = values.switch(data_first, "data_first")
        check_size(n)
        self.rows = _checked_rows(n, rows)
        self.m = len(self.rows)
        self.name = name or f"{self.m}x{n} matrix"
        self.origin = FROM_ROWS
        self.format: str | None = None
        self.shorten: int | None = None
        self.stated_data: str | None = None
        self.punctured: Indices = np.zeros(0, np.int64)
        self.counts_data = False

        self.check_degrees: Indices = np.array([len(row) for row in self.rows], np.int64)
        self.edge_check: Indices = np.repeat(np.arange(self.m), self.check_degrees)
        self.edge_variable: Indices = np.array([v for row in self.rows for v in row], np.int64)
        self.edges = len(self.edge_variable)
        self.variable_degrees: Indices = np.bincount(self.edge_variable, minlength=n)
        if not self.edges:
            raise InputError("the matrix is all zeros. A code needs at least one edge.")
        if self.variable_degrees.max() > MAX_DEGREE:
            raise _too_dense(f"variable {self.variable_degrees.argmax()}")

    @cached_property
    def check_edges(self) -> list[Indices]:
        """The edges of each check, ascending."""
        return np.split(np.arange(self.edges), self.check_degrees.cumsum()[:-1])

    @cached_property
    def variable_edges(self) -> list[Indices]:
        """The edges of each variable, ascending."""
        by_variable = np.argsort(self.edge_variable, kind="stable")
        return np.split(by_variable, self.variable_degrees.cumsum()[:-1])

    @cached_property
    def digest(self) -> str:
        """A hash of the matrix alone. Results files store it, so it never changes."""
        return hashlib.sha256(repr((self.n, self.rows)).encode()).hexdigest()[:16]

    @cached_property
    def columns(self) -> tuple[tuple[int, ...], ...]:
        """The checks of each variable, ascending."""
        columns: list[list[int]] = [[] for _ in range(self.n)]
        for check, row in enumerate(self.rows):
            for variable in row:
                columns[variable].append(check)
        return tuple(map(tuple, columns))

    @cached_property
    def _elimination(self) -> Elimination:
        return Elimination(self.rows, self.columns)

    @property
    def rank(self) -> int:
        """The rank of the matrix over GF(2)."""
        return self._elimination.rank

    @property
    def k(self) -> int:
        """The number of information bits: n − rank, which may exceed n − m."""
        return self.n - self.rank

    @cached_property
    def encoder(self) -> Encoder:
        if not self.data_first:
            return self._elimination.encoder()
        encoder = self._encoder_for(np.arange(self.k))
        if encoder is None:
            raise InputError(
                f"the first {self.k} bits of {self.name} cannot be chosen freely. Leave out "
                "data_first."
            )
        return encoder

    def _encoder_for(self, data: Indices) -> Encoder | None:
        """The encoder with its data at these k positions, or None if a check ties them."""
        elimination = Elimination(self.rows, self.columns, data.tolist())
        return elimination.encoder() if elimination.rank == self.rank else None

    @property
    def data_positions(self) -> Indices:
        """Where the encoder puts the k data bits, ascending."""
        if self.data_first or self.stated_data:
            return self.encoder.information
        return self._elimination.free

    def with_data_positions(self, positions: Positions) -> "Code":
        """The same code with its data at these k positions."""
        data = read_positions(positions, self.n, "--data-positions")
        if np.array_equal(data, self.data_positions):
            return self
        own = f"Its own are {as_ranges(self.data_positions):.200}."
        if len(data) != self.k:
            raise InputError(
                f"--data-positions: {self.name} has {self.k} data bits, not {len(data)}. Give "
                f"{self.k} positions. {own}"
            )
        if (np.diff(data) < 0).any():
            raise InputError(
                "--data-positions: data bits keep their order in the word. Give the positions in "
                "ascending order."
            )
        encoder = self._encoder_for(data)
        if encoder is None:
            raise InputError(
                f"--data-positions: the checks of {self.name} tie these bits to one another, so "
                f"they cannot all be data. Choose others. {own}"
            )
        code = copy.copy(self)
        code.data_first, code.stated_data, code.encoder = False, as_ranges(data), encoder
        return code

    @property
    def sent(self) -> Indices:
        """The positions that cross the channel, ascending."""
        return np.delete(np.arange(self.n), self.punctured)

    def with_puncturing(self, positions: Positions) -> "Code":
        """The same code with these positions, and no others, left unsent."""
        code = copy.copy(self)
        code.punctured = np.sort(read_positions(positions, self.n, "--puncture"))
        if len(code.punctured) == self.n:
            raise InputError(f"--puncture leaves none of the {self.n} bits to send. Give fewer.")
        return code

    @property
    def identity(self) -> dict[str, str]:
        """What a result's key needs beside `digest`. It is empty for a bare matrix."""
        identity = {}
        if len(self.punctured):
            identity["puncture"] = as_ranges(self.punctured)
        if self.stated_data:
            identity["data_positions"] = self.stated_data
        return identity

    def circulant_sizes(self) -> Iterator[int]:
        """Each Z for which the matrix consists of whole Z × Z circulants, the largest first."""
        ones = self.edge_check * self.n + self.edge_variable
        common = gcd(self.n, self.m, self.edges)
        for z in range(common, 0, -1):
            if common % z == 0:
                checks, variables = (
                    nodes - nodes % z + (nodes + 1) % z
                    for nodes in (self.edge_check, self.edge_variable)
                )
                if np.array_equal(np.sort(checks * self.n + variables), ones):
                    yield z

    @cached_property
    def circulant_size(self) -> int:
        """Z, which may be 1: the largest that fits, unless a construction has set its own."""
        return next(self.circulant_sizes())

    @cached_property
    def block_starts(self) -> Indices:
        """The first variable of each block column."""
        return np.arange(0, self.n, self.circulant_size)

    @cached_property
    def circulants(self) -> tuple[Circulant, ...]:
        """All circulants, in ascending order. A block may hold several, as in a cyclic code."""
        z = self.circulant_size
        widths = np.diff(self.block_starts, append=self.n)
        # Each circulant meets the first bit of its block column exactly once.
        at_start = np.isin(self.edge_variable, self.block_starts)
        block_rows, rows = np.divmod(self.edge_check[at_start], z)
        columns = np.searchsorted(self.block_starts, self.edge_variable[at_start])
        table = np.column_stack([block_rows, columns, -rows % z, widths[columns]])
        return tuple(sorted(map(Circulant._make, table.tolist())))

    @cached_property
    def heavy_codeword(self) -> Bits:
        """A codeword of high weight that depends on the matrix alone."""
        word = heavy_codeword(self.rows, self.columns, self._elimination.encoder())
        word.flags.writeable = False
        return word

    def matrix(self) -> Any:
        """H as a new `scipy.sparse.csr_array`."""
        import scipy.sparse

        ones = np.ones(self.edges, np.int64), (self.edge_check, self.edge_variable)
        return scipy.sparse.csr_array(ones, shape=(self.m, self.n))

    def syndrome(self, word: ArrayLike) -> Bits:
        """The parity of each check on one word."""
        bits = as_bits(word, "a word")
        if bits.shape != (self.n,):
            raise InputError(f"a word of {self.name} has {self.n} bits, not shape {bits.shape}.")
        return np.bincount(self.edge_check[bits[self.edge_variable]], minlength=self.m) % 2 == 1

    def is_codeword(self, word: ArrayLike) -> bool:
        return not self.syndrome(word).any()

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Code) or self.digest != other.digest:
            return False
        if not np.array_equal(self.punctured, other.punctured):
            return False
        if (self.data_first, self.stated_data) == (other.data_first, other.stated_data):
            return True
        return np.array_equal(self.data_positions, other.data_positions)

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Code {self.name}: n={self.n}, m={self.m}>"


def require_code(code: object) -> None:
    values.instance(code, Code, "the code", "Get one from noisygate.load_code().")


def _is_integer(kind: type) -> bool:
    return kind is not bool and issubclass(kind, int | np.integer)


def _is_list(value: object) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)


def _too_dense(node: str) -> InputError:
    return InputError(f"{node} is past the limit of {MAX_DEGREE:,} edges. Use a sparser matrix.")


def _checked_rows(n: int, rows: Iterable[Iterable[int]]) -> tuple[tuple[int, ...], ...]:
    if not _is_list(rows):
        raise InputError(f"rows must be a list of lists of variables, not {rows!r:.40}.")
    checked, edges = [], 0
    for check, given in enumerate(rows):
        if not _is_list(given):
            raise InputError(f"check {check} must be a list of variables, not {given!r:.40}.")
        variables = list(islice(given, MAX_DEGREE + 1))
        if len(variables) > MAX_DEGREE:
            raise _too_dense(f"check {check}")
        if not all(map(_is_integer, set(map(type, variables)))):
            raise InputError(f"check {check} must list its variables as whole numbers.")
        row = tuple(sorted(map(int, variables)))
        if row and not 0 <= row[0] <= row[-1] < n:
            raise InputError(f"check {check} names a variable outside 0 to {n - 1}.")
        if len(set(row)) < len(row):
            raise InputError(f"check {check} names a variable twice. List each once.")
        edges += len(row)
        if check >= MAX_NODES or edges > MAX_EDGES:
            check_size(n, check + 1, edges)
        checked.append(row)
    return tuple(checked)
