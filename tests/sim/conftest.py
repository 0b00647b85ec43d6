import numpy as np
import pytest

import noisygate


@pytest.fixture(scope="session")
def ragged():
    """Variables of degree 0 to 7, checks of degree 0 up, and a repeated check."""
    rng = np.random.default_rng(3)
    h = np.zeros((12, 17), int)
    for variable in range(17):
        h[rng.choice(9, variable % 8, replace=False), variable] = 1
    h[10, 3], h[11] = 1, h[0]
    return noisygate.load_code(h)
