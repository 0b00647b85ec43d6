import warnings
from dataclasses import dataclass

import numpy as np
import pytest

from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code


@dataclass
class Reading:
    code: Code
    warnings: list[str]


@pytest.fixture(scope="session")
def read(tmp_path_factory):
    """Saves text or bytes as a file, and loads it."""
    folder = tmp_path_factory.mktemp("matrices")

    def run(content, name="matrix.txt", **options):
        path = folder / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            code = load_code(path, **options)
        return Reading(code, [str(warning.message) for warning in caught])

    return run


@pytest.fixture(scope="session")
def random_code():
    """A code without empty rows or columns, regular in its columns for an even seed."""

    def build(seed, m, n):
        random = np.random.default_rng(seed)
        matrix = np.zeros((m, n), bool)
        for column in range(n):
            degree = random.integers(1, 5) if seed % 2 else 3
            matrix[random.permutation(m)[:degree], column] = True
        for row in np.flatnonzero(~matrix.any(axis=1)):
            matrix[row, random.integers(n)] = True
        return Code(n, map(np.flatnonzero, matrix))

    return build
