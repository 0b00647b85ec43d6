"""Gates that are merged into three-input instructions compute what they did apart."""

import operator

import numpy as np
import pytest

from noisygate.circuit.graph import FALSE, TRUE, Evaluation, Graph
from noisygate.engines.lanes import mapping
from noisygate.engines.lanes.sheet import aligned_rows
from noisygate.engines.lanes.vector import Routine, has_ternary_logic


@pytest.mark.parametrize("is_merged", sorted({False, has_ternary_logic()}))
@pytest.mark.parametrize("seed", range(3))
def test_a_random_circuit_gives_the_same_rows(monkeypatch, is_merged, seed):
    monkeypatch.setattr(mapping, "has_ternary_logic", lambda: is_merged)
    rng, bits = np.random.default_rng(seed), Graph().inputs("row", 6)
    for _ in range(300):
        a, b = (bits[at] for at in rng.integers(max(len(bits) - 20, 0), len(bits), 2))
        gate = rng.choice([operator.and_, operator.or_, operator.xor, operator.xor])
        bits.append(gate(~a if rng.random() < 0.3 else a, b ^ bits[rng.integers(6)]))
    outputs = [*bits[::7], ~bits[0], FALSE, TRUE]

    routine, rows = Routine(1), aligned_rows(6 + len(outputs))
    memory = routine.rows(routine.arguments[0])
    row_of = mapping.on_rows(routine, outputs, lambda _, place: memory[place])
    for place, bit in enumerate(outputs):
        memory[6 + place] = row_of(bit)
    rows[:6] = rng.integers(2**64, size=(6, 8), dtype=np.uint64)
    routine.finish().call(rows.ctypes.data)

    value = Evaluation(lambda _, place: rows[place], np.zeros(8, np.uint64))
    assert np.array_equal(rows[6:], [value(bit) for bit in outputs])
