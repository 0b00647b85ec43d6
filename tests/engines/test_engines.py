"""Under the same draws, the engines agree bit for bit."""

import dataclasses
import itertools
import json

import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, InputError
from noisygate.channel import ChannelSpec
from noisygate.engines.frames import golden_frames
from noisygate.engines.golden import GoldenDecoder
from noisygate.engines.replay_file import Replay, read_replay, write_replay

DECODERS = [
    {"max_iterations": 7},
    {"max_iterations": 1},
    {"max_iterations": 8, "threshold": 2, "decision": "with-channel", "safe_first_iteration": True},
    {"kind": "majority"},
    {"kind": "majority-syndrome"},
]
FAULTS = [
    FaultSpec(stuck="xor:9=1,maj:3=0"),
    FaultSpec("flip", eps_xor=0.03, eps_maj=0.02),
    FaultSpec("timing", eps_xor=0.2, eps_maj=0.1, stuck="xor:2=0,maj:8=1"),
]


def recording(decoder, faults, p=0.06, frames=150):
    rng = np.random.default_rng(1)
    previous = {kind: rng.random(decoder.gate_count(kind)) < 0.5 for kind in decoder.gate_kinds}
    stream = golden_frames(GoldenDecoder(decoder, faults, previous), ChannelSpec(p), rng)
    return Replay(decoder, faults, list(itertools.islice(stream, frames)), previous)


@pytest.mark.parametrize("options", DECODERS, ids=str)
@pytest.mark.parametrize("faults", FAULTS, ids=lambda faults: faults.model.name)
@pytest.mark.parametrize("engine", ["fast", "netlist"])
def test_lanes_match_the_golden_model_on_an_irregular_code(ragged, options, faults, engine):
    result = noisygate.replay(recording(DecoderSpec(ragged, **options), faults), engine=engine)
    assert result.differences == []
    assert len(result.frames) == 150


def test_the_fast_engine_matches_at_high_degree():
    decoder = DecoderSpec(noisygate.load_code("ag-272"), max_iterations=4)
    result = noisygate.replay(recording(decoder, FAULTS[2], 0.03, 40), engine="fast")
    assert result.differences == []
    assert {outcome.converged for outcome in result.frames} == {True, False}


@pytest.mark.parametrize("engine", ["golden", "fast", "netlist", "rtl"])
def test_a_file_keeps_the_previous_outputs_that_its_frames_need(ragged, tmp_path, cli, engine):
    whole = recording(DecoderSpec(ragged, "majority"), FaultSpec("timing", eps_maj=1), frames=1)
    write_replay(whole, tmp_path / "whole.json")
    write_replay(dataclasses.replace(whole, previous=None), tmp_path / "cut.json")
    kept, cut = (
        cli("replay", tmp_path / name, "--engine", engine, "--json")
        for name in ("whole.json", "cut.json")
    )
    assert (kept.status, kept.json["mismatches"]) == (0, 0)
    assert (cut.status, cut.json["mismatches"]) == (1, 1)
    assert "frame 0" in cut.err


@pytest.mark.parametrize("engine", ["golden", "fast", "netlist"])
def test_the_reference_replays_match(shared, engine):
    files = sorted((shared / "reference" / "replay").glob("*.json"))
    assert len(files) >= 10
    for file in files:
        assert noisygate.replay(file, engine=engine).differences == [], file.name


VALID = {
    "format": 1,
    "code": {"n": 3, "rows": [[1, 0], [0, 2]]},
    "decoder": {"kind": "gallager-b"},
    "faults": {"model": "flip"},
    "frames": [{"received": "100", "draws": [{"xor": [3]}]}],
}


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 3}, "Upgrade noisygate"),
        ({"code": {"n": 3, "rows": [[0, 3]]}}, r"code.rows\[0\]"),
        ({"decoder": {"kind": "gallager-b", "max_iteration": 3}}, "Did you mean max_iterations"),
        ({"decoder": {"kind": "min-sum"}, "faults": {}}, "no gates"),
        ({"faults": {"stuck": [{"gate": "xor", "index": 4, "value": 1}]}}, "xor:4 is out of range"),
        ({"frames": [{"received": "10"}]}, "frame 0: received must be a string of 3"),
        ({"frames": [{"received": "100", "draws": [{"maj": [-1]}]}]}, r"draws\[0\]: maj gate -1"),
        ({"frames": []}, "nothing to replay"),
        ({"previous": []}, "previous must be an object"),
    ],
)
def test_a_broken_replay_file_names_the_place(tmp_path, change, complaint):
    (tmp_path / "r.json").write_text(json.dumps(VALID | change))
    with pytest.raises(InputError, match=rf"r\.json: .*{complaint}"):
        read_replay(tmp_path / "r.json")
