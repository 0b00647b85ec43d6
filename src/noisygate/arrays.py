"""Names for the kinds of array that pass between modules."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.bool_]
Indices = NDArray[np.int64]
Floats = NDArray[np.float64]
Words = NDArray[np.uint64]
