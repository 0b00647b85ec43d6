import numpy as np
import pytest

from noisygate.circuit.logic import at_least, others_at_least, parity


def all_inputs(count):
    return (np.arange(2**count) >> np.arange(count)[:, None] & 1).astype(bool)


@pytest.mark.parametrize("count", range(1, 12))
def test_gates_equal_their_definitions_for_all_inputs(count):
    bits = all_inputs(count)
    ones = bits.sum(axis=0)
    assert (parity(list(bits)) == ones % 2).all()
    for wanted in range(count + 3):
        assert (at_least(wanted, list(bits)) == (ones >= wanted)).all()
        assert (others_at_least(wanted, list(bits)) == (ones - bits >= wanted)).all()
