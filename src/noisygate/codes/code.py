"""A binary code, given by its parity-check matrix."""

import hashlib
from collections.abc import Iterable
from functools import cached_property

import numpy as np

from noisygate.arrays import Bits, Indices
from noisygate.codes.encoder import Elimination, Encoder
from noisygate.codes.heavy import heavy_codeword
from noisygate.errors import InputError


class Code:
    """The code of n variables whose checks are `rows`, each a list of variable indices.

    Edges are the ones of the matrix in row-major order. Two codes are equal when their matrices
    are, whatever their names.
    """

    def __init__(self, n: int, rows: Iterable[Iterable[int]], name: str = "") -> None:
        self.n = n
        self.rows = tuple(tuple(sorted(int(variable) for variable in row)) for row in rows)
        self.m = len(self.rows)
        self.name = name or f"{self.m}x{n} matrix"
        for check, row in enumerate(self.rows):
            if row and not 0 <= row[0] <= row[-1] < n:
                raise InputError(f"check {check} names a variable outside 0 to {n - 1}.")
            if len(set(row)) < len(row):
                raise InputError(f"check {check} names a variable twice. List each once.")

        self.check_degrees: Indices = np.array([len(row) for row in self.rows], np.int64)
        self.edge_check: Indices = np.repeat(np.arange(self.m), self.check_degrees)
        self.edge_variable: Indices = np.array([v for row in self.rows for v in row], np.int64)
        self.edges = len(self.edge_variable)
        self.variable_degrees: Indices = np.bincount(self.edge_variable, minlength=n)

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
        return self._elimination.encoder()

    @cached_property
    def heavy_codeword(self) -> Bits:
        """A codeword of high weight that depends on the matrix alone."""
        return heavy_codeword(self.rows, self.columns, self.encoder)

    def syndrome(self, word: Bits) -> Bits:
        """The parity of each check on one word."""
        return np.bincount(self.edge_check[word[self.edge_variable]], minlength=self.m) % 2 == 1

    def is_codeword(self, word: Bits) -> bool:
        return not self.syndrome(word).any()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    def __repr__(self) -> str:
        return f"<Code {self.name}: n={self.n}, m={self.m}>"
