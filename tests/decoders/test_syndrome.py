"""Syndrome decoding corrects one error and flags two."""

from itertools import combinations

import pytest

import noisygate
from noisygate import Code, DecoderSpec, FaultSpec, load_code

HSIAO = DecoderSpec(load_code("hsiao:k=8"), "syndrome")


def test_one_error_is_corrected_and_two_are_left_and_flagged():
    def decoded(errors):
        (outcome,) = noisygate.decode(HSIAO, [[at in errors for at in range(13)]])
        return outcome.decoded.nonzero()[0].tolist(), outcome.converged

    assert all(decoded([at]) == ([], True) for at in range(13))
    assert all(decoded(pair) == (list(pair), False) for pair in combinations(range(13), 2))


def test_the_memory_s_t_is_1_if_the_columns_of_the_data_are_unique():
    assert (HSIAO.correctable, DecoderSpec(HSIAO.code, "majority").correctable) == (1, 0)
    assert DecoderSpec(Code(3, [[0, 1, 2]]), "syndrome").correctable == 0


@pytest.mark.parametrize("engine", ["golden", "fast", "netlist"])
def test_the_gate_of_a_check_without_edges_is_part_of_the_syndrome(engine):
    decoder = DecoderSpec(Code(3, [[0, 1], [], [1, 2]]), "syndrome")
    for level, errors in ((0, 0), (1, 8)):
        faults = FaultSpec(stuck=[f"xor:1={level}"])
        run = noisygate.simulate(decoder, faults, error_pattern=[1], max_frames=8, engine=engine)
        assert run.frame_errors == errors
