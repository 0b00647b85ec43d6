"""A word that is kept through cycles of decay and scrubbing."""

import itertools

import numpy as np
import pytest
from scipy.stats import binomtest

import noisygate
from noisygate import DecoderSpec, FaultSpec, InputError
from noisygate.channel import ChannelSpec
from noisygate.engines.frames import keep_word
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes.ports import read_outcome
from noisygate.engines.lanes.runner import FastRunner
from noisygate.engines.lanes.sheet import lane_bits, lane_number
from noisygate.engines.point import Point
from noisygate.subjects import GateDecoder

PG7 = noisygate.load_code("pg-7")
ONE_STEP = DecoderSpec(PG7, "majority-syndrome")


def exact_loss(p, eps_xor, eps_maj, cycles, count, policy):
    """By the Markov chain on all 128 patterns of wrong bits. It calls no decoder of the package."""
    h, words = PG7.matrix().toarray(), np.arange(128)[:, None] >> np.arange(7) & 1
    numbers = 1 << np.arange(7)

    def flips(rate):
        distance = (words[:, None] ^ words).sum(axis=2)
        return rate**distance * (1 - rate) ** (7 - distance)

    def decoded(wrong_checks):
        return (words ^ ((words @ h.T % 2 ^ wrong_checks) @ h >= 2)) @ numbers

    scrub = np.zeros((128, 128))
    for wrong_checks, chance in zip(words, flips(eps_xor)[0], strict=True):
        scrub[np.arange(128), decoded(wrong_checks)] += chance
    scrub, encoded = scrub @ flips(eps_maj), PG7.encoder.encode(words[:, PG7.data_positions])
    left = np.zeros(128)
    if policy == "corrected":
        # The memory corrects one error, and flags a word that is further from its data's codeword.
        is_flagged = (words[:, None] ^ encoded).sum(axis=2) > 1
        scrub, left = scrub * ~is_flagged, (scrub * is_flagged).sum(axis=1)
    counted = slice(None)
    if count == "data":
        counted, scrub = PG7.data_positions, scrub @ np.eye(128)[encoded @ numbers]
    cycle = flips(p) @ (scrub + np.diag(left))
    return np.linalg.matrix_power(cycle, cycles)[0] @ words[decoded(0)][:, counted].any(axis=1)


@pytest.mark.parametrize("scrub", ["all", "corrected"])
@pytest.mark.parametrize("count", ["all", "data"])
@pytest.mark.parametrize(
    ("engine", "cycles", "frames"),
    [("fast", 1, 10**6), ("fast", 16, 10**6), ("netlist", 5, 10**5), ("golden", 3, 1500)],
)
def test_the_loss_rate_is_that_of_the_exact_chain(engine, cycles, frames, count, scrub):
    faults, stored = (
        FaultSpec("flip", eps_xor=0.02, eps_maj=0.01),
        {"cycles": cycles, "scrub": scrub},
    )
    result = noisygate.simulate(
        ONE_STEP, faults, p=0.03, **stored, count=count, engine=engine, max_frames=frames
    )
    exact = exact_loss(0.03, 0.02, 0.01, cycles, count, scrub)
    assert binomtest(result.frame_errors, frames, exact).pvalue > 1e-4


@pytest.mark.parametrize(("count", "scrub"), [("all", "corrected"), ("data", "all")])
def test_lanes_keep_a_word_as_the_golden_model_does_under_the_same_draws(count, scrub):
    decoder = DecoderSpec(noisygate.load_code("pg-21"), "pgdbf", max_iterations=4, coin_after=1)
    faults, cycles = FaultSpec("flip", eps_xor=0.05, eps_maj=0.01, stuck="xor:3=0"), 3
    point = Point(
        GateDecoder(decoder), ChannelSpec(0.08), faults, count=count, cycles=cycles, scrub=scrub
    )
    stream, lanes = FastRunner(point).stream(np.random.SeedSequence(1)), range(0, 512, 13)
    ports, decays, draws = stream.ports, {at: [] for at in lanes}, {at: [] for at in lanes}
    outcomes = {}
    stream.start(512)
    while stream.feed():
        stream.decoders.step()
        for lane in lanes:
            if lane_number(ports["load"], lane):
                decays[lane].append(lane_bits(ports["noise"], lane))
            if lane_number(ports["evaluated"], lane):
                draws[lane].append(
                    {k: lane_bits(ports[p], lane) for k, p in decoder.draw_ports.items()}
                )
            if lane_number(ports["done"], lane):
                outcomes[lane] = read_outcome(ports, lane)
        stream.count()

    assert stream.counts.frames == 512
    for lane in lanes:
        assert len(decays[lane]) == cycles + 1
        sent, met = lane_bits(ports["sent"], lane), itertools.chain(draws[lane])
        golden = GoldenDecoder(decoder, faults)
        assert (
            keep_word(golden, sent, decays[lane][:-1], met, point.scrubbing).expect
            == outcomes[lane]
        )


def test_a_list_of_cycles_is_a_curve(cli, tmp_path):
    answer = cli("fer", "pg-7", "--p", 0.02, "--cycles", "1,100", "--max-frames", 5000, "--json")
    assert [point["settings"]["cycles"] for point in answer.json] == [1, 100]
    assert 10 * answer.json[0]["fer"] < answer.json[1]["fer"]
    campaign = {"code": "pg-7", "p": 0.02, "cycles": [1, 100], "max_frames": 5000}
    noisygate.run_campaign(campaign, tmp_path / "r.csv")
    results = noisygate.read_results(tmp_path / "r.csv")
    assert [result.fer for result in results] == [point["fer"] for point in answer.json]
    assert "cycles" in noisygate.plot(results, tmp_path / "r.svg").get_xlabel()


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"faults": FaultSpec("timing", eps_xor=0.1)}, "whose gates remember"),
        ({"engine": "rtl"}, "Use fast, netlist or golden"),
        ({"cycles": None, "scrub": "corrected"}, "Add --cycles"),
        ({"cycles": 0}, "--cycles 0 is out of range"),
        ({"save_failures": "unused"}, "cannot follow a stored word"),
    ],
)
def test_what_a_stored_word_cannot_do_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        noisygate.simulate(ONE_STEP, **{"p": 0.1, "cycles": 2} | options)
