import pickle
from pathlib import Path

import pytest

from noisygate import FaultSpec, InputError, InputWarning, load_code, simulate
from noisygate.designs.design_file import read_design

PORTS = "input clk, rst_n, go, input [1:0] mode, input [6:0] y, output done, output [6:0] x"
BODY = "reg q; always @(posedge clk) q <= go & rst_n & mode[1]; assign done = q, x = y;"
GOOD = {
    **{"clock": '"clk"', "reset": '"!rst_n"', "start": '"go"', "done": '"done"'},
    **{"word_in": '"y"', "word_out": '"x"', "tie": "{ mode = 2 }"},
}


@pytest.fixture
def changed(design_file):
    def save(**changes):
        lines = [f"{key} = {value}" for key, value in (GOOD | changes).items() if value]
        return design_file(PORTS, BODY, *lines)

    return save


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"start": '"begin"'}, "start = 'begin' names no port"),
        ({"start": '"done"'}, "start must be an input"),
        ({"start": '"mode"'}, r"start can have 1 bit, and mode has 2.*mode\[0\]"),
        ({"start": '"clk"'}, "clk is both clock and start"),
        ({"word_in": '"y[7:1]"'}, "past the end of y"),
        ({"word_out": None}, "word_out is missing"),
        ({"tie": None}, "nothing drives the input mode"),
        ({"tie": "{ mode = 0, go = 1 }"}, "go is both start and tied"),
        ({"tie": "{ mood = 0 }"}, "names mood, which is not an input"),
        ({"done": None}, "says when the result is ready"),
        ({"latency": 1}, "says when the result is ready"),
        ({"out_valid": '"done"'}, "two protocols"),
        ({"clock": None}, "start needs a clock"),
        ({"clock": '"!clk"'}, "rising edge"),
    ],
)
def test_a_wrong_port_gets_the_list_of_real_ones(changed, changes, complaint):
    listed = r"ports of top are: input clk, .*input mode\[1:0\], .*output x\[6:0\]"
    with pytest.raises(InputError, match=f"top.toml: .*{complaint}.*{listed}"):
        read_design(changed(**changes))


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"clok": '"clk"'}, "Did you mean clock"),
        ({"start": "go"}, "A design file is TOML"),
        ({"tie": "{ mode = 4 }"}, r"\[tie\] mode"),
        ({"tie": '{ mode = 2, done = "done" }', "done": None}, r"done stands inside \[tie\]"),
        ({"tie": 3}, "tie has the wrong form"),
        ({"timeout": "0"}, "timeout"),
        ({"bit_order": '"msb"'}, "bit_order"),
        ({"include": '"nowhere"'}, "is not a folder"),
        ({"llr_bits": 3}, "no whole number of LLRs"),
        ({"llr_format": '"sign-magnitude"'}, "no effect without llr_bits"),
        ({"outputs": '"mask"'}, "outputs"),
        ({"overlap": '"yes"'}, "true or false"),
        ({"instance": '"core"'}, "top has no instance core"),
        ({"parameters": "{ DEPTH = 2 }"}, "DEPTH"),
    ],
)
def test_a_wrong_key_is_named(changed, changes, complaint):
    with pytest.raises(InputError, match=f"top.toml: .*{complaint}"):
        read_design(changed(**changes))


def test_a_code_of_another_length_is_refused(changed):
    with pytest.raises(InputError, match="word_in y has 7 bits, but pg-21 has 21"):
        read_design(changed()).check(load_code("pg-21"))


def test_the_hash_follows_the_sources_and_the_driving_but_no_path(changed, tmp_path):
    design = read_design(changed())
    assert read_design(changed(tie="{ mode = 3 }")) != design
    moved = changed().rename(tmp_path / "other.toml")
    assert read_design(moved) == pickle.loads(pickle.dumps(design)) == design
    (tmp_path / "top.v").write_text(f"module top({PORTS}); {BODY.replace('&', '|')} endmodule")
    assert read_design(moved) != design


def test_a_word_that_counts_upwards_needs_its_order_stated(design_file):
    lines = "input [0:6] y, output [0:6] x", "assign x = y;", 'word_in = "y"', 'word_out = "x"'
    with pytest.warns(InputWarning, match=r"variable 0 is the rightmost bit of .\[0:6\]"):
        read_design(design_file(*lines))
    assert read_design(design_file(*lines, 'bit_order = "reversed"')).is_reversed


def test_a_stored_design_file_keeps_its_rate_under_a_new_key(pg7):
    path = Path(__file__).parents[1] / "stored" / "design-1" / "design.toml"
    faults = FaultSpec("flip", eps_register=0.01)
    result = simulate(pg7, faults, design=path, p=0.02, max_frames=5000, seed=1)
    # Version 0.2 had this key, 442 errors and 52 lost frames. It counted no bits of a lost frame,
    # and its key lacked the netlist, so its rows must stay apart.
    assert result.origin.key != "0b6f853744d1aadb"
    for ours, stored in ((result.frame_errors, 442), (result.lost, 52)):
        assert abs(ours - stored) < 4 * (ours + stored) ** 0.5
    assert simulate(pg7, design=path, error_pattern=[0], max_frames=9).frame_errors == 0


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [('"top"', '"Top"', "no module Top. They have: top"), ("top.v", "gone.v", "gone.v")],
)
def test_wrong_sources_are_named(changed, old, new, complaint):
    path = changed()
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=complaint):
        read_design(path)
    with pytest.raises(InputError, match="takes a TOML file"):
        read_design(path.with_suffix(".v"))


@pytest.mark.parametrize("first", ["s_sop", "s_start"])
def test_missing_keys_get_a_guess_for_each_port(design_file, first):
    ports = f"""input clk, rst_n, clk_en, s_valid, {first}, m_ready, input [5:0] s_llr,
        input [7:0] limit, output s_ready, m_valid, m_data, m_failed, busy"""
    with pytest.raises(InputError) as refusal:
        read_design(design_file(ports, ""))
    guesses = str(refusal.value).partition("names: ")[2].removesuffix(".").split(", ")
    assert guesses.pop() == "nothing for busy"
    design = read_design(design_file(ports, "", *guesses))
    assert {role: pin.port for role, pin in design.pins.items()} == {
        **{"reset": "rst_n", "in_valid": "s_valid", "in_first": first, "out_ready": "m_ready"},
        **{"word_in": "s_llr", "in_ready": "s_ready", "out_valid": "m_valid"},
        **{"word_out": "m_data", "converged": "m_failed"},
    }
    assert design.pins["reset"].inverted and design.pins["converged"].inverted
    assert design.ties == {"clk_en": 1, "limit": 0}


def test_parts_of_a_port_can_be_tied(changed):
    assert read_design(changed(tie='{ "mode[1]" = 1, "mode[0]" = 0 }')).ties == {"mode": 2}
    with pytest.raises(InputError, match="nothing drives the input mode"):
        read_design(changed(tie='{ "mode[1]" = 1 }'))
    with pytest.raises(InputError, match="mode is both start and tied"):
        read_design(changed(start='"mode[0]"', tie='{ go = 0, "mode[1:0]" = 1 }'))


def test_the_keys_for_llrs_and_streams_reach_the_design(changed):
    keys = {"llr_bits": 7, "llr_format": "sign-magnitude", "llr_positive": 1, "inputs": "sent"}
    keys |= {"outputs": "errors", "reset_clocks": 5}
    design = read_design(changed(overlap="true", **{key: repr(keys[key]) for key in keys}))
    assert {key: getattr(design, key) for key in keys} == keys
    assert design.overlap


def test_ports_are_read_without_yosys(changed, monkeypatch):
    monkeypatch.setattr("noisygate.eda.tools.require", None)
    assert read_design(changed(timeout=77)).input_widths["y"] == 7
