"""stored/surface.txt lists what users can call, so that no change to it goes unnoticed.

After a change on purpose, run this file with python to write the list again. If a line goes that
the manual showed, CHANGELOG.md needs the step to upgrade.
"""

import argparse
import contextlib
import inspect
import io
import json
import re
import tempfile
from pathlib import Path

import numpy as np
import pytest

import noisygate
from noisygate import DecoderSpec, FaultSpec, HardwareSpec
from noisygate.campaign.campaign_file import campaign_keys, read_campaign
from noisygate.campaign.results_row import COLUMNS
from noisygate.circuit.word import Word
from noisygate.cli.main import COMMANDS, build_parser, main
from noisygate.codes.catalogue import CATALOGUE
from noisygate.decoders import nodes
from noisygate.decoders.base import REGISTER, Step
from noisygate.decoders.catalogue import decoder_names, find_decoder
from noisygate.hardware.generators.model import on_chip_draws
from noisygate.hardware.ports import ports

STORED = Path(__file__).parent / "stored"
JSON_COMMANDS = [
    "code list",
    "code info pg-7",
    "code trapping-sets pg-7 --max-size 4",
    "patterns pg-7 --weight 2",
    "fer pg-7 --p 0.1",
    "fer pg-7 --p 0.1 --method stratified",
    "fer pg-7 --decoder min-sum --channel awgn --snr-db 0",
    "sensitivity pg-7 --max-frames 10",
    "verify pg-7 --frames 5",
    "compare pg-7 --p 0.1 --frames 5",
    "replay {stored}/replay-1.json --trace",
    "results {stored}/results-1.csv",
    "exact ber pg-7 --decoder majority --p 0.1",
    "exact markov tanner-155 --trapping-set 0,2,12,77,139 --error-pattern 0,2,12",
    "exact evolution --degrees 3,6",
    "fer pg-7 --p 0.1 --faults flip --eps-register 0.01 --max-frames 10",
    "upsets pg-7 --p 0.1 --trials 2",
    "timing pg-7 --library unit --p 0.1 --period 99 --max-frames 10",
    "synth pg-7 --target xilinx",
    "doctor",
]

MADE_BY_USERS = [
    *("Code", "DecoderSpec", "FaultSpec", "HardwareSpec", "AmaranthDecoder", "Option"),
    *("DecoderDriver", "FaultInjector", "Scoreboard"),
]
# What a plug-in decoder sets, calls and is handed. The hidden names serve the package alone.
PLUG_IN_CLASSES = {
    noisygate.Decoder: "all_options gate_count identity is_built_in reads_p",
    nodes.Check: "replies",
    nodes.Variable: "decided outgoing reduce reductions",
    Step: "",
    Word: "count of",
}


def plug_in_names():
    for owner, hidden in PLUG_IN_CLASSES.items():
        names = {*dir(owner), *getattr(owner, "__annotations__", ())} - {*hidden.split()}
        yield from (f"plug-in {owner.__name__} {name}" for name in names if name[0] != "_")
    for kind in decoder_names(soft=True, plug_ins=False):
        for option in find_decoder(kind).all_options():
            yield f"decoder {kind} {option.name} = {option.default!r}"
        yield f"decoder {kind}"


def python_names():
    for name in noisygate.__all__:
        thing = getattr(noisygate, name)
        yield f"python {name}"
        if inspect.isfunction(thing) or name in MADE_BY_USERS:
            for place, argument in enumerate(inspect.signature(thing).parameters.values()):
                position = "" if argument.kind is argument.KEYWORD_ONLY else f" at {place}"
                is_plain = isinstance(argument.default, str | int | float)
                default = f" = {argument.default!r}" if is_plain else ""
                yield f"python {name} {argument.name}{position}{default}"


def options(parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from options(subparser)
        else:
            yield from (f"option {parser.prog} {flag}" for flag in action.option_strings)


def keys(value, path):
    if isinstance(value, list):
        for item in value:
            yield from keys(item, path)
    elif isinstance(value, dict):
        for key, item in value.items():
            # Other keys are data, such as degrees, gates and the names of cells.
            if re.fullmatch(r"[a-z][a-z_]*", key):
                yield f"{path} {key}"
                yield from keys(item, f"{path} {key}")


def json_keys():
    for command in JSON_COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            assert main([word.format(stored=STORED) for word in command.split()] + ["--json"]) == 0
        name = re.match(r"(code |exact )?\S+", command)[0]
        yield from keys(json.loads(printed.getvalue()), f"json {name}:")


def verilog_ports():
    decoder = DecoderSpec(noisygate.load_code("tanner-155"))
    for faults in (FaultSpec(), FaultSpec("flip"), FaultSpec("timing")):
        for hardware in (HardwareSpec(), HardwareSpec(draws="on-chip", interface="axis")):
            # All in one line, since a new input would break a user's instance as a lost one does.
            found = ports(decoder, faults, hardware).items()
            listed = " ".join(f"{name}:{port.direction}{port.width}" for name, port in found)
            yield f"ports {faults.model.name} {hardware.draws} {hardware.interface}: {listed}"
    code = noisygate.load_code("pg-7")
    for kind, shape in [
        ("pgdbf", {}),
        ("pgdbf", {"draws": "on-chip", "reset": "async-low"}),
        ("majority", {"part": "encoder"}),
        ("majority", {"part": "memory"}),
    ]:
        found = ports(DecoderSpec(code, kind), FaultSpec(), HardwareSpec(**shape)).items()
        listed = " ".join(f"{name}:{port.direction}{port.width}" for name, port in found)
        yield f"ports {' '.join([kind, *shape.values()])}: {listed}"


def surface():
    return {
        *python_names(),
        *plug_in_names(),
        *(line for command in COMMANDS for line in options(build_parser(command))),
        *json_keys(),
        *verilog_ports(),
        *(f"campaign key {key}" for key in campaign_keys()),
        *(f"results column {column}" for column in COLUMNS),
        *(f"code {name} {noisygate.load_code(name).digest}" for name in CATALOGUE),
    }


def test_the_public_surface_is_the_listed_one():
    for name in set(REGISTER) - set(decoder_names(soft=True, plug_ins=False)):
        del REGISTER[name]
    listed, found = set((STORED / "surface.txt").read_text().splitlines()), surface()
    assert sorted(listed ^ found) == [], "if this is meant, run: python tests/test_surface.py"


@pytest.mark.parametrize("engine", ["golden", "fast"])
def test_a_replay_file_of_format_1_opens_whole(engine):
    result = noisygate.replay(STORED / "replay-1.json", engine=engine)
    expected = [
        frame["expect"] for frame in json.loads((STORED / "replay-1.json").read_text())["frames"]
    ]
    assert result.to_json() == {"frames": expected, "mismatches": 0}


def test_a_results_file_of_format_1_opens_whole():
    expected = json.loads((STORED / "results-1.json").read_text())
    for result, point in zip(
        noisygate.read_results(STORED / "results-1.csv"), expected, strict=True
    ):
        assert result.settings == point.pop("settings")
        assert {key: getattr(result, key) for key in point} == pytest.approx(point)


def test_the_first_campaign_file_still_names_its_points_and_gives_their_counts():
    """A change to the counts of a seed needs a new SAMPLER, and new counts to pin here."""
    stored = noisygate.read_results(STORED / "results-1.csv")
    jobs = read_campaign(STORED / "campaign-1.toml")
    assert [job.point.key for job in jobs] == [result.origin.key for result in stored]
    again = noisygate.run_campaign(STORED / "campaign-1.toml")
    assert [(r.origin.sampler, r.counts) for r in again] == [
        (r.origin.sampler, r.counts) for r in stored
    ]


@pytest.mark.parametrize(
    ("generator", "bits"), [("area", "ade638220803b9524c8500"), ("speed", "afb3e8304294feac232220")]
)
def test_an_on_chip_seed_keeps_its_draws(generator, bits):
    """Stored emulator runs rest on these. New draws need a new protocol.VERSION and SAMPLERS."""
    decoder, faults = (
        DecoderSpec(noisygate.load_code("pg-7")),
        FaultSpec("flip", eps_xor=0.5, eps_maj=0.25),
    )
    draws = on_chip_draws(decoder, faults, HardwareSpec(draws="on-chip", generator=generator), 1)
    drawn = [*next(draws).values(), *next(draws).values()]
    assert np.packbits(np.concatenate(drawn)).tobytes().hex() == bits


if __name__ == "__main__":
    file = STORED / "surface.txt"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        lines = surface()
    file.write_text("".join(f"{line}\n" for line in sorted(lines)))
