"""Every built-in decoder's circuit does what its reference does, on any matrix."""

import dataclasses
import itertools
import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import noisygate
from noisygate import Code, DecoderSpec, FaultSpec, InputError
from noisygate.channel import ChannelSpec
from noisygate.decoders.catalogue import decoder_names, find_decoder
from noisygate.decoders.gates import joined
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.lanes import fast, passes
from noisygate.engines.replay_file import Replay, read_replay, write_replay

KINDS = decoder_names(plug_ins=False)
PG7 = noisygate.load_code("pg-7")
FAULTS = [
    FaultSpec(),
    FaultSpec("flip", eps_xor=0.05, eps_maj=0.03, stuck="maj:0=1"),
    FaultSpec("timing", eps_xor=0.2, eps_maj=0.1),
]
OPTIONS = {
    "decision": st.sampled_from(["checks", "with-channel"]),
    "threshold": st.integers(1, 4),
    "schedule": st.sampled_from(["3x2,2", "1x1,4x2,2x1,3"]),
    "safe_first_iteration": st.booleans(),
    "rewind": st.integers(1, 5),
    "coin_probability": st.sampled_from([0, 0.3, 1]),
    "coin_after": st.integers(0, 4),
    "message_bits": st.integers(3, 5),
    "channel_value": st.integers(1, 3),
    "offset": st.integers(0, 2),
    "scale": st.sampled_from([1, 0.75, 0.4375]),
    "llr_bits": st.sampled_from([1, 3, 4, 6]),
    "llr_step": st.sampled_from([0.25, 1]),
    "total_bits": st.integers(6, 8),
}


@st.composite
def decoders(draw, kind):
    n = draw(st.integers(2, 9))
    rows = draw(st.lists(st.sets(st.integers(0, n - 1)), min_size=1, max_size=8).filter(any))
    declared = find_decoder(kind)
    names = [option.name for option in declared.all_options() if option.name != "rule"]
    options = draw(st.fixed_dictionaries({}, optional={name: OPTIONS[name] for name in names}))
    if "schedule" in options:
        options.pop("threshold", None)
    limit = None if declared.one_step else draw(st.integers(1, 9))
    return DecoderSpec(Code(n, rows), kind, max_iterations=limit, **options)


def frames(decoder, faults, count=12):
    channel = ChannelSpec(channel="awgn", snr_db=-6.43)
    stream = golden_frames(GoldenDecoder(decoder, faults), channel, np.random.default_rng(1))
    return list(itertools.islice(stream, count))


def faults_of(decoder):
    cases = FAULTS[:1] if decoder.is_layered else FAULTS
    if "message" in decoder.gate_kinds:
        cases = [*cases, FaultSpec("flip", eps_xor=0.05, eps_message=0.03, stuck="message:2=1")]
    return st.sampled_from(cases)


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
@settings(max_examples=25)
def test_the_circuit_puts_out_what_the_reference_does_at_every_gate(kind, data):
    decoder = data.draw(decoders(kind))
    faults = data.draw(faults_of(decoder))
    circuit = GoldenDecoder(decoder, faults, on_circuit=True)
    for frame in frames(decoder, faults, 5):
        outcome = circuit.decode(frame.received, frame.draws)
        assert outcome == frame.expect
        for ours, theirs in zip(outcome.trace, frame.expect.trace, strict=True):
            assert np.array_equal(joined(ours.correct), joined(theirs.correct))
    if decoder.is_symmetric and "message" not in decoder.gate_kinds:
        assert decoder.trace.is_symmetric


@pytest.mark.parametrize("kind", KINDS)
@given(data=st.data())
@settings(max_examples=4)
def test_the_fast_engine_matches_the_reference_on_any_matrix(kind, data):
    decoder = data.draw(decoders(kind))
    faults = data.draw(faults_of(decoder))
    recording = Replay(decoder, faults, frames(decoder, faults))
    assert noisygate.replay(recording, engine="fast").differences == []


@pytest.mark.parametrize("kind", ["pgab", "pgdbf", "offset-min-sum"])
def test_gates_that_are_looked_up_and_not_compiled_do_the_same(ragged, monkeypatch, kind):
    monkeypatch.setattr(passes, "_MOST_COMPILED_GATES", 0)
    monkeypatch.setattr(fast, "_compile", fast._compile.__wrapped__)
    coins = {} if kind == "offset-min-sum" else {"coin_after": 2}
    decoder = DecoderSpec(ragged, kind, max_iterations=7, rewind=4, **coins)
    recording = Replay(decoder, FAULTS[2], frames(decoder, FAULTS[2], 40))
    assert noisygate.replay(recording, engine="fast").differences == []


@pytest.mark.parametrize("kind", ["pgab", "bit-flipping", "pgdbf", "offset-min-sum"])
@pytest.mark.parametrize("faults", [FAULTS[0], FAULTS[2]], ids=["none", "timing"])
def test_the_export_matches_the_reference_on_an_irregular_code(tmp_path, kind, faults):
    code = Code(7, [[0, 1, 2, 3, 4, 5], [0, 1, 2], [0, 3, 4], [], [0, 1], [2]])
    options = {"pgab": {"schedule": "3x2,2", "coin_after": 1}, "pgdbf": {"coin_after": 1}}
    rewind = 3 if faults.is_random else None
    decoder = DecoderSpec(code, kind, max_iterations=8, rewind=rewind, **options.get(kind, {}))
    write_replay(Replay(decoder, faults, frames(decoder, faults, 60)), tmp_path / "frames.json")
    assert read_replay(tmp_path / "frames.json").decoder == decoder
    assert noisygate.replay(tmp_path / "frames.json", engine="netlist").differences == []


@pytest.mark.parametrize("p", [0.002, 0.2], ids=["in few lanes", "in most lanes"])
def test_coins_fall_as_often_as_asked(p):
    """On two joined bits, a received error is mended once exactly one of their coins is 1.

    Until coins act, both bits flip in every iteration. Then each try ends it with 2 c (1 - c).
    """
    decoder = DecoderSpec(Code(2, [[0, 1]]), "pgdbf", coin_probability=0.3, coin_after=2)
    taken = noisygate.simulate(decoder, p=p, max_frames=round(4000 / p)).counts.iterations
    assert taken[1] == taken[2] == 0
    tries, chance = taken.total() - taken[0], 2 * 0.3 * 0.7
    # 4.9 standard deviations, which chance passes once in a million.
    assert abs(taken[3] - tries * chance) < 4.9 * math.sqrt(tries * chance * (1 - chance))


def test_options_survive_replace_and_pickle():
    decoder = DecoderSpec(PG7, "pgab", schedule=" 3 X 15, 2", coin_after=4)
    longer = pickle.loads(pickle.dumps(dataclasses.replace(decoder, max_iterations=7, rewind=3)))
    assert longer == DecoderSpec(
        PG7, "pgab", max_iterations=7, schedule="3x15,2", coin_after=4, rewind=3
    )
    assert (longer.schedule, longer.coin_probability) == ("3x15,2", 0.2)


def test_a_new_option_at_its_default_leaves_a_released_decoder_s_settings_alone():
    released = {
        "code",
        "decoder",
        "max_iterations",
        "decision",
        "threshold",
        "safe_first_iteration",
    }
    assert set(DecoderSpec(PG7, schedule=None, rewind=None).settings()) == released


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"coin_after": 3}, "--coin-after has no effect on gallager-b.*pgab or pgdbf"),
        ({"kind": "majority", "rewind": 3}, "--rewind has no effect on majority"),
        ({"rewnid": 3}, "Did you mean rewind"),
        ({"schedule": "3x15,2", "threshold": 2}, "both set the threshold"),
        ({"schedule": "3,2"}, "like 3x15,2"),
        ({"schedule": "3x15"}, "last threshold"),
        ({"schedule": "3x0,2"}, "holds a 0"),
        ({"kind": "pgdbf", "coin_probability": 1.5}, "from 0 to 1"),
        ({"kind": "offset-min-sum", "message_bits": 2, "llr_bits": 1}, "value 1 or less"),
        ({"kind": "offset-min-sum", "scale": 0.8}, "multiple of 1/16.*0.8125"),
        ({"kind": "majority", "decision": "checks"}, "--decision has no effect on majority"),
    ],
)
def test_an_option_that_cannot_act_is_refused(options, complaint):
    with pytest.raises(InputError, match=complaint):
        DecoderSpec(PG7, **options)


@pytest.mark.parametrize("engine", ["golden", "fast"])
def test_the_family_s_reference_replays_match(shared, engine):
    files = sorted((shared / "reference" / "family" / "replay").glob("*.json"))
    assert len(files) >= 7
    for file in files:
        assert noisygate.replay(file, engine=engine).differences == [], file.name


@pytest.mark.parametrize("name", ["fer.json", "memory.json"])
def test_the_family_s_reference_rates_agree(shared, name):
    from scipy.stats import fisher_exact

    for point in json.loads((shared / "reference" / "family" / name).read_text()):
        file = shared / "matrices" / point["settings"]["code"]
        code = {"code": str(file)} if file.exists() else {}
        (ours,) = noisygate.run_campaign(point["settings"] | code | {"max_errors": 300})
        counts = [(ours.frame_errors, ours.frames), (point["frame_errors"], point["frames"])]
        # At 1e-4 each, all points pass together with a confidence of 99.9%.
        table = [[errors, total - errors] for errors, total in counts]
        assert fisher_exact(table).pvalue > 1e-4, point
