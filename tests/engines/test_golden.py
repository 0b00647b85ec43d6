"""Small cases that can be worked on paper."""

import numpy as np

from noisygate import Code, DecoderSpec, FaultSpec, load_code
from noisygate.engines.golden import GoldenDecoder

FANO = load_code("pg-7")
# Variable 0 is in both checks; the edges are (0,0) (0,1) (1,0) (1,2).
FORK = Code(3, [[0, 1], [0, 2]])


def bits(text):
    return np.array([character == "1" for character in text])


def test_a_codeword_takes_no_iteration_and_no_draw():
    golden = GoldenDecoder(DecoderSpec(FORK), FaultSpec("timing"))
    draws = iter([{"xor": bits("1111"), "maj": bits("1111"), "coin": bits("")}])
    outcome = golden.decode(bits("111"), draws)
    assert (outcome.iterations, outcome.converged) == (0, True)
    assert not golden.previous["xor"].any()
    assert next(draws, None) is not None


def test_every_decoder_corrects_any_single_error_of_the_fano_plane():
    for kind in ("gallager-b", "majority", "majority-syndrome"):
        for error in np.eye(7, dtype=bool):
            outcome = GoldenDecoder(DecoderSpec(FANO, kind)).decode(FANO.heavy_codeword ^ error)
            assert (outcome.decoded == FANO.heavy_codeword).all()
            assert (outcome.iterations, outcome.converged) == (1, True)


def test_a_tie_keeps_the_received_bit():
    outcome = GoldenDecoder(DecoderSpec(FORK, "majority")).decode(bits("110"))
    assert outcome.decoded.tolist() == [True, True, True]
    assert GoldenDecoder(DecoderSpec(FORK, "majority")).decode(bits("001")).decoded[0] == 0


def test_the_channel_s_vote_saves_a_variable_of_degree_one():
    checks, with_channel = (
        GoldenDecoder(DecoderSpec(FORK, decision=decision, max_iterations=1)).decode(bits("100"))
        for decision in ("checks", "with-channel")
    )
    assert checks.decoded.tolist() == [False, True, True]
    assert with_channel.decoded.tolist() == [False, False, False]


def test_timing_fault_needs_a_switch_and_remembers_across_frames():
    golden = GoldenDecoder(DecoderSpec(FORK, "majority"), FaultSpec("timing"))
    all_xor = [{"xor": bits("1111"), "maj": bits("000"), "coin": bits("")}]
    first, second = (golden.decode(bits("100"), all_xor).trace[0] for _ in range(2))
    assert first.correct["xor"].tolist() == [False, True, False, True]
    assert not first.outputs["xor"].any()
    assert (second.outputs["xor"] == second.correct["xor"]).all()


def test_a_safe_first_iteration_ignores_draws_but_not_stuck_gates():
    decoder = DecoderSpec(FORK, safe_first_iteration=True, max_iterations=2)
    golden = GoldenDecoder(decoder, FaultSpec("flip", stuck="xor:0=1"))
    first = golden.decode(
        bits("100"), [{"xor": bits("1111"), "maj": bits("1111"), "coin": bits("")}]
    ).trace[0]
    assert (first.outputs["xor"] ^ first.correct["xor"]).tolist() == [True, False, False, False]
    assert (first.outputs["maj"] == first.correct["maj"]).all()
