"""A user's decoder gets every engine, and its mistakes get a message."""

import functools
import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, Gates, InputError, Option, look_up, select
from noisygate.channel import ChannelSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.point import Point
from noisygate.engines.replay_file import Replay
from noisygate.subjects import GateDecoder

EXAMPLE = Path(__file__).parents[2] / "examples" / "plugins" / "gallager_e.py"
SELF_CORRECTED = EXAMPLE.with_name("self_corrected.py")
PG7 = noisygate.load_code("pg-7")


def declare(variable, name="trial", **attributes):
    members = {"name": name, "variable": variable, "__module__": __name__, **attributes}
    type("Trial", (noisygate.Decoder,), {"xor_gates": "check", "maj_gates": "variable"} | members)
    return DecoderSpec(PG7, name, max_iterations=6)


def flip_if_outvoted(self, node):
    node.decide(node.sent[0] ^ (node.votes >= 2))


def test_the_example_is_short_and_gets_every_command(cli, tmp_path):
    assert len(EXAMPLE.read_text().splitlines()) < 80
    design = ["pg-7", "--plugin", EXAMPLE, "--decoder", "gallager-e", "--first-weight", 3]
    design += ["--max-iterations", 5]
    faulty = [*design, "--faults", "timing", "--eps-xor", 0.1, "--p", 0.15]
    assert cli("verify", *faulty, "--frames", 20).status == 0
    assert cli("compare", *faulty, "--frames", 3000, "--engine", "netlist").status == 0
    assert cli("patterns", *design, "--weight", 1, "--json").json["failures"] == 0
    (point,) = cli("fer", *faulty, "--max-frames", 200, "--save-failures", tmp_path, "--json").json
    assert point["settings"]["first_weight"] == 3
    assert cli("replay", next(tmp_path.glob("*.json")), "--plugin", EXAMPLE).status == 0


def test_a_plug_in_s_option_is_a_campaign_axis_and_a_results_column(tmp_path):
    runpy.run_path(EXAMPLE)
    campaign = {"code": "pg-7", "decoder": "gallager-e", "p": 0.1, "max_frames": 512}
    noisygate.run_campaign(campaign | {"first_weight": [1, 2]}, tmp_path / "r.csv")
    results = noisygate.read_results(tmp_path / "r.csv")
    assert [result.settings["first_weight"] for result in results] == [1, 2]


def test_erasures_let_gallager_e_correct_the_triples_that_stop_gallager_b():
    runpy.run_path(EXAMPLE)
    code, word = noisygate.load_code("tanner-155"), np.isin(np.arange(155), [0, 2, 12])
    b, e = (noisygate.decode(DecoderSpec(code, k), [word])[0] for k in ("gallager-b", "gallager-e"))
    assert b.decoded.any() and not e.decoded.any()


@pytest.mark.parametrize("engine", ["fast", "netlist"])
@pytest.mark.parametrize("xor_gates", ["edge", "check"])
def test_every_kind_of_state_is_lowered_as_the_circuit_says(ragged, engine, xor_gates):
    def check(self, node):
        before, node.state = node.state, select(node.parity, (node.state + 1).min(2), 0)
        node.send([before + own for own in node.magnitudes])

    def variable(self, node):
        weights = zip(node.magnitudes, node.against, strict=True)
        doubt = sum((select(no, size + 1, 0) for size, no in weights), node.state)
        flips = (node.is_greatest(doubt) & node.anywhere(node.coin)) | (
            doubt > 6 + node.iteration[0]
        )
        node.state = select(flips, 0, 1)
        node.send_magnitudes(node.against)
        node.decide(node.sent[0] ^ flips)

    states = {"edge_state": (1, 1), "variable_state": (1, 1), "check_state": (1, 2)}
    declare(variable, "stateful", check=check, xor_gates=xor_gates, coin_probability=0.1, **states)
    decoder = DecoderSpec(ragged, "stateful", max_iterations=7, rewind=4, coin_after=1)
    faults = FaultSpec("timing", eps_xor=0.1, eps_maj=0.05)
    stream = golden_frames(
        GoldenDecoder(decoder, faults), ChannelSpec(0.1), np.random.default_rng(0)
    )
    recording = Replay(decoder, faults, list(itertools.islice(stream, 40)))
    assert not decoder.has_reference
    assert noisygate.replay(recording, engine=engine).differences == []


def soft_frames(decoder, faults, count):
    channel = ChannelSpec(channel="awgn", snr_db=-3)
    stream = golden_frames(GoldenDecoder(decoder, faults), channel, np.random.default_rng(0))
    return Replay(decoder, faults, list(itertools.islice(stream, count)))


@pytest.mark.parametrize("engine", ["fast", "netlist"])
def test_llrs_tables_and_own_gates_are_lowered_as_the_circuit_says(ragged, engine):
    def check(self, node):
        least = node.gate("sorter", functools.reduce(lambda a, b: a.min(b), node.magnitudes))
        node.send([least] * len(node.magnitudes))

    def variable(self, node):
        votes = [size.negated_if(bit) for size, bit in zip(node.magnitudes, node.bits, strict=True)]
        total = node.gate("adder", sum(node.gate("wire", votes), node.llr).limited(np.int64(7)))
        size = look_up(np.array([0, 1, 1, 2, 2, 3, 3, 3, 3]), abs(total))
        node.send([total < 0] * len(votes), [size] * len(votes))
        node.decide(total < 0)

    gates = (
        Gates("sorter", "check", 2),
        Gates("wire", "edge", 3, True),
        Gates("adder", "variable", 4, True),
    )
    shape = {"xor_gates": "edge", "maj_gates": "edge", "edge_state": (0, 3), "message_gates": True}
    declare(variable, "faid", check=check, llr_bits=4, own_gates=gates, **shape)
    decoder = DecoderSpec(ragged, "faid", max_iterations=5, rewind=3)
    rates = {f"eps_{kind}": 0.05 for kind in decoder.gate_kinds}
    recording = soft_frames(decoder, FaultSpec("timing", stuck="adder:9=1", **rates), 15)
    steps = [step for frame in recording.frames for step in frame.expect.trace]
    assert all(any((s.outputs[k] != s.correct[k]).any() for s in steps) for k in decoder.gate_kinds)
    assert noisygate.replay(recording, engine=engine).differences == []


def test_the_layered_example_does_what_its_reference_says(ragged):
    runpy.run_path(SELF_CORRECTED)
    decoder = DecoderSpec(ragged, "self-corrected", max_iterations=5, total_bits=6, scale=0.75)
    for faults in FaultSpec("flip", eps_adder=0.01), FaultSpec("flip", eps_message=0.02):
        assert noisygate.replay(soft_frames(decoder, faults, 15), engine="fast").differences == []


def test_a_plug_in_s_own_gates_get_a_flag(cli):
    point = ["nr:k=20,n=40", "--plugin", SELF_CORRECTED, "--decoder", "self-corrected"]
    point += ["--channel", "awgn", "--ebn0-db", 5, "--faults", "flip", "--max-frames", 2000]
    sound, noisy = cli("fer", *point, "--eps-adder", "0,0.01", "--json").json
    assert noisy["settings"]["eps_adder"] == 0.01 and noisy["fer"] > 5 * sound["fer"]


def test_a_decoder_that_favours_zero_never_gets_the_zero_word_short_cut():
    decoder = declare(lambda self, node: node.decide(node.sent[0] & ~(node.votes >= 1)), "biased")
    assert not decoder.is_symmetric
    zero, random = (
        noisygate.simulate(decoder, error_pattern=[0], codewords=words, max_frames=2000)
        for words in ("zero", "random")
    )
    assert zero.frame_errors == 0 and random.frame_errors > 1000


def test_symmetry_is_found_although_the_circuit_reads_the_received_bit():
    def variable(self, node):
        node.decide(select(node.votes >= 2, ~node.sent[0], node.sent[0]))

    assert declare(variable).is_symmetric


def test_an_edited_circuit_is_another_point():
    def key(votes):
        decoder = declare(lambda self, node: node.decide(node.sent[0] ^ (node.votes >= votes)))
        return Point(GateDecoder(decoder), ChannelSpec(0.1)).key

    assert key(2) == key(2) != key(3)


def test_no_rate_comes_from_a_circuit_that_contradicts_its_reference():
    def reference(self, received, step):
        while True:
            step.xor(self.code.syndrome(received))
            yield step.maj(received)

    with pytest.raises(InputError, match=r"circuit and reference\(\) disagree"):
        noisygate.simulate(declare(flip_if_outvoted, reference=reference), p=0.1)


@pytest.mark.parametrize(
    ("attributes", "complaint"),
    [
        ({"variable": lambda self: None}, r"variable\(\) at degree 3 failed.*argument"),
        ({"variable": lambda self, node: None}, r"never calls node.decide"),
        ({"variable": lambda self, node: node.decide(node.coin or 1)}, r"plug_ins.py, line.*truth"),
        ({"variable": lambda self, node: setattr(node, "stat", 1)}, "no attribute 'stat'"),
        ({"check": lambda self, node: node.send([1])}, "1 magnitudes on 3 edges"),
        ({"check": lambda self, node: setattr(node, "state", 2)}, "does not fit check_state"),
        ({"edge_state": 3}, r"Give \(start, most\)"),
        ({"xor_gates": "variable"}, "xor_gates 'variable' is not known"),
        ({"reference": lambda self, received, step: iter([received])}, "call step.xor and"),
        ({"reference": lambda self, received: iter(())}, r"reference\(\) failed"),
        ({"options": (Option("offset", 0.5),)}, "--offset is taken"),
        ({"name": "gdbf"}, "is built in"),
        ({"variable": lambda self, node: min(node.votes, 2)}, r"a\.min\(b\)"),
        ({"variable": lambda self, node: [0, 0, 1, 1][node.votes]}, "use noisygate.look_up"),
        ({"variable": lambda self, node: look_up([0, 1], node.votes)}, r"clip it with.*min\(1\)"),
        ({"own_gates": (Gates("cell"),)}, "cannot name its own gates"),
        ({"own_gates": (Gates("adder", "variable"),)}, "0 of its methods evaluate the adder"),
        ({"variable": lambda self, node: node.gate("adder", 1)}, "none of own_gates"),
        (
            {
                "own_gates": (Gates("adder", "variable"),),
                "variable": lambda self, node: node.gate("adder", node.votes),
            },
            "from 0 to 3 does not fit the adder gates",
        ),
    ],
)
def test_a_mistake_in_a_decoder_is_named(attributes, complaint):
    with pytest.raises(InputError, match=complaint):
        noisygate.simulate(declare(**{"variable": flip_if_outvoted} | attributes), p=0.1)


@pytest.mark.parametrize("method", ["reference", "gates"])
def test_a_wrong_signature_in_a_model_or_a_rule_is_named(method):
    right = {"reference": lambda self, *bits: bits[0], "gates": lambda self, *bits: bits[0]}
    members = right | {"name": "slipped", method: lambda self: None}
    model, rule = (
        type("S", (base,), members)() for base in (noisygate.FaultModel, noisygate.VariableRule)
    )
    with pytest.raises(InputError, match=rf"fault model slipped: {method}\(\) failed"):
        noisygate.simulate(DecoderSpec(PG7), FaultSpec(model), p=0.1)
    with pytest.raises(InputError, match=rf"rule slipped: {method}\(\) failed"):
        noisygate.simulate(DecoderSpec(PG7, rule=rule), p=0.1)


def test_a_rule_s_coins_are_refused_and_not_ignored():
    same = lambda self, against: against  # noqa: E731
    members = {"name": "lucky", "coins": (0.5,), "reference": same, "gates": same}
    with pytest.raises(InputError, match="gets no coins"):
        DecoderSpec(PG7, rule=type("Lucky", (noisygate.VariableRule,), members)())


def test_an_array_as_eps_gets_one_short_line():
    with pytest.raises(InputError, match=r"^--eps-xor \(ndarray\) is not a probability"):
        FaultSpec("flip", eps_xor=np.zeros(500))
