import dataclasses

import numpy as np
import pytest

from noisygate import FaultSpec, InputError, InputWarning, load_code, simulate
from noisygate.designs.design_file import read_design
from noisygate.eda import simulators, tools
from noisygate.engines import first_check as module
from noisygate.engines.first_check import first_check, with_timeout

PG7 = load_code("pg-7")
CLOCKED = 'clock = "clk"\nlatency = 1'
PULSED = 'clock = "clk"\nreset = "rst"\nstart = "go"\ndone = "done"'
# Takes 2,001 clocks for a word whose first check fails, and 1 for any other.
SLOW = f"""
  reg [10:0] left;
  assign y = a, done = left == 0;
  wire fails = {" ^ ".join(f"a[{v}]" for v in PG7.rows[0])};
  always @(posedge clk) left <= rst ? 0 : go ? (fails ? 2000 : 0) : left - 1;
"""


@pytest.fixture
def design(tmp_path):
    def read(body, keys="", ports=None):
        if ports is None:
            ports = "input [6:0] a, output [6:0] y" + ", input clk" * ("clock" in keys)
        ports += ", input rst, input go, output done" * ("start" in keys)
        (tmp_path / "d.v").write_text(f"module d({ports});\n{body}\nendmodule\n")
        path = tmp_path / "d.toml"
        path.write_text(f'files = ["d.v"]\ntop = "d"\nword_in = "a"\nword_out = "y"\n{keys}')
        return read_design(path)

    return read


@pytest.mark.parametrize("engine", ["netlist", "rtl"])
def test_timeout_is_twice_the_longest_frame(design, engine):
    slow = design(SLOW, PULSED)
    assert first_check(slow, PG7, engine).timeout == 2 * 2001
    assert with_timeout(slow, PG7, engine).timeout == 2 * 2001


def test_timeout_allows_for_a_slow_frame_that_the_first_few_lack(design, monkeypatch):
    monkeypatch.setattr(module, "_WORK", 0)
    received = module._frames(PG7, 1, [module._NOISELESS, module._NOISY, module._NOISE])[1]
    words = received @ (1 << np.arange(7))
    rare = min(set(words[12:]) - set(words[:12]))
    slow = design(SLOW.replace("fails ? 2000", f"a == {rare} ? 2000"), PULSED)
    assert first_check(slow, PG7).timeout == with_timeout(slow, PG7).timeout == 2 * 2001


def test_frames_that_are_lost_without_faults_bring_a_warning(design):
    short = design(SLOW, f"{PULSED}\ntimeout = 5")
    with pytest.warns(InputWarning, match="10 frames had no result within 5 clocks"):
        simulate(PG7, design=short, error_pattern=PG7.rows[0][:1], max_frames=10, engine="rtl")


def test_given_timeout_stays_and_must_do_for_every_frame_on_the_netlist(design):
    assert first_check(design(SLOW, f"{PULSED}\ntimeout = 2001"), PG7).timeout == 2001
    short = design(SLOW, f"{PULSED}\ntimeout = 2000")
    with pytest.raises(
        InputError, match=r"done gives no result within 2,000 clocks.*raise timeout"
    ):
        first_check(short, PG7)
    assert first_check(short, PG7, "rtl").timeout == 2000


def test_design_that_hangs_is_refused_long_before_ten_million_clocks(design):
    hung = design("reg [4:0] t = 0; always @(posedge clk) t <= t + 1;"
                  "assign y = a ^ t, done = 0;", PULSED)  # fmt: skip
    with pytest.raises(InputError, match=r"frame 0.*done gives no result within 10,000,000"):
        first_check(hung, PG7)


def test_pass_is_remembered(design, monkeypatch):
    plain = design("assign y = a;")
    assert first_check(plain, PG7).timeout == 1000
    monkeypatch.setattr(module, "_Trial", None)
    assert first_check(dataclasses.replace(plain), PG7).timeout == 1000


def test_design_that_takes_one_frame_for_each_reset_is_told_so(design):
    once = design("reg [1:0] t; always @(posedge clk) t <= rst ? 0 : t + (go && t < 2);"
                  "assign y = a, done = t == 1;", PULSED)  # fmt: skip
    with pytest.raises(InputError, match=r"frame 1.*a pause or a reset between frames"):
        first_check(once, PG7)


@pytest.mark.parametrize(
    ("body", "keys", "complaint"),
    [
        (
            "reg [6:0] t = 0, u = 0; assign y = u;\n"
            "always @(posedge clk) t = a;\nalways @(posedge clk) u <= t;",
            CLOCKED,
            r"frame 0.*d\.v.*3.*blocking",
        ),
        (
            "reg [6:0] t; always @(a[0]) t = a; assign y = t;",
            "",
            r"differ: bit \d of the word on y.*sensitivity list",
        ),
        (
            "reg m [0:3]; integer i; initial for (i = 0; i < 4; i = i + 1) m[i] = 0;"
            "assign y = a ^ m[a[2:0]];",
            "",
            "y is x",
        ),
        (
            "reg t; always @(posedge clk) t <= t ^ a[0]; assign y = a ^ t;",
            CLOCKED,
            "y is x, since t has neither a reset nor an initial value",
        ),
        ("assign y = ~a;", "", "frame 0, a noiseless codeword.*inverted"),
        ("assign y = {a[0], a[1], a[2], a[3], a[4], a[5], a[6]};", "", "reversed"),
        (
            "reg [6:0] t = 0, u = 0, v = 0; assign y = v;"
            "always @(posedge clk) {v, u, t} <= {u, t, a};",
            CLOCKED,
            "Raise latency",
        ),
    ],
    ids=["race", "list", "range", "unset", "inverted", "reversed", "latency"],
)
def test_refusal_names_the_frame_the_port_and_the_cause(design, body, keys, complaint):
    with pytest.raises(InputError, match=complaint):
        first_check(design(body, keys), PG7)


def test_difference_in_noisy_frames_alone_is_found(design):
    fails = " ^ ".join(f"a[{v}]" for v in PG7.rows[0])
    body = f"reg [6:0] t = 0; always @(a[0]) t = a; assign y = {fails} ? t : a;"
    with pytest.raises(InputError, match=r"(a noisy codeword|pure noise): Icarus and the netlist"):
        first_check(design(body), PG7)
    assert first_check(design(body), PG7, "rtl")


@pytest.mark.parametrize(
    "body",
    [
        "reg [6:0] t; always @(posedge clk) t <= #40 a; assign #700 y = t;",
        "reg [6:0] q; always @(posedge clk) q = a; assign y = q;",
        "reg [6:0] t; reg unset; assign y = t;"
        "always @(posedge clk) {unset, t} <= {~unset, a | {7{unset & 1'b0}}};",
    ],
    ids=["delays", "blocking output", "unset but unseen"],
)
def test_harmless_habits_pass(design, body):
    assert first_check(design(body, CLOCKED), PG7).timeout == 1000


# Of all that has no initial value, only `wait_for` and `masks` reach the result unwritten.
COUNTS_ON_ZEROS = """
  reg [1:0] wait_for, count; reg [6:0] masks [0:63], word; reg [5:0] at; reg ready;
  assign y = word ^ masks[at], done = ready;
  always @(posedge clk) begin
    word <= a;
    if (rst || go) {count, ready} <= 0; else {count, ready} <= {count + 2'd1, count == wait_for};
    at <= rst ? 0 : at + go;
    if (done && !rst) begin wait_for <= 1; masks[at] <= 0; end
  end
"""


def test_what_starts_unknown_and_matters_is_named_and_nothing_else(design):
    with pytest.raises(InputError, match=r"done is x, since wait_for\* has neither a reset"):
        first_check(design(COUNTS_ON_ZEROS, PULSED), PG7)
    with pytest.raises(InputError, match=r'y is x, since masks has .*power_up = "zeros"'):
        first_check(design(COUNTS_ON_ZEROS.replace("wait_for,", "wait_for = 0,", 1), PULSED), PG7)


def test_design_that_powers_up_with_zeros_runs_with_and_without_injectors(design):
    on_fpga = design(COUNTS_ON_ZEROS, f'{PULSED}\npower_up = "zeros"')
    assert on_fpga.digest != design(COUNTS_ON_ZEROS, PULSED).digest
    faulty = FaultSpec("flip", eps_register=0.2, sites="word[0]")
    for engine in ("netlist", "rtl"):
        result = simulate(PG7, faulty, design=on_fpga, p=0, engine=engine, max_frames=500)
        assert 0.12 < result.fer < 0.28


def test_data_in_other_positions_are_refused_with_the_right_ones(design):
    code = load_code(np.array([[1, 1, 1, 0, 0], [1, 0, 0, 1, 1]]), data_positions="1-3")
    last_three = design("assign y = a[4:2];", ports="input [4:0] a, output [2:0] y")
    with pytest.raises(InputError, match=r"Its data are taken to be 1-3; see --data-positions"):
        first_check(design("assign y = a[3:1] ^ 1;", ports="input [4:0] a, output [2:0] y"), code)
    with pytest.raises(InputError, match=r"Add --data-positions 2-4\."):
        first_check(last_three, code)
    assert first_check(last_three, code.with_data_positions("2-4"))


def test_design_for_the_unshortened_order_is_refused_with_the_remedy(design):
    h = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
    syndrome = (" ^ ".join(f"a[{v}]" for v in np.flatnonzero(row)) for row in h[::-1])
    hamming = design(f"wire [7:0] e = 8'd1 << {{{', '.join(syndrome)}}}; assign y = a ^ e[7:1];")
    assert first_check(hamming, load_code(h))
    with pytest.raises(InputError, match=r"--shorten.*--data-positions"):
        first_check(hamming, load_code(h, shorten=4))


def test_missing_simulator_is_named_with_the_way_to_get_it(design, monkeypatch, tmp_path):
    plain = design(f"assign y = a; // {tmp_path}")
    which = tools.shutil.which
    monkeypatch.setattr(
        simulators.tools.shutil,
        "which",
        lambda name, **where: None if name == "iverilog" else which(name, **where),
    )
    with pytest.raises(InputError, match=r"iverilog was not found.*doctor --install"):
        first_check(plain, PG7)


# Each has its ports, its body and its keys. None corrects errors, but the word shows each input.
PROTOCOLS = {
    "sign and magnitude, positive for 1, reversed": (
        "input [20:0] a, output [6:0] y, output [1:0] size",
        "genvar i; for (i = 0; i < 7; i = i + 1) assign y[i] = !a[3 * i + 2] && a[3 * i +: 2];"
        "assign size = a[1:0];",
        'llr_bits = 3\nllr_format = "sign-magnitude"\nllr_positive = 1\nbit_order = "reversed"\n'
        'iterations = "size"',
    ),
    "mask of errors": (
        "input [6:0] a, output [6:0] y",
        f"assign y = {' ^ '.join(f'a[{v}]' for v in PG7.rows[0])};",
        'outputs = "errors"',
    ),
    "pipeline with a long reset": (
        "input clk, input rst, input [6:0] a, output [6:0] y",
        "reg [6:0] t, u; reg [2:0] held = 0; assign y = held == 7 ? u : 0;"
        "always @(posedge clk) begin {u, t} <= {t, a}; if (rst) held <= {held, 1'b1}; end",
        'clock = "clk"\nreset = "rst"\nreset_clocks = 3\nlatency = 2\noverlap = true',
    ),
    "LLR beats in, data bits out": (
        "input clk, input rst, input iv, input first, output ir, input [7:0] a, output ov,"
        "output [1:0] y",
        "reg [7:0] word; reg [2:0] at; assign ir = at < 4, ov = !ir;"
        "wire [3:0] data = {{1'bx, word[{2}], word[{1}], word[{0}]}};".format(*PG7.data_positions)
        + "assign y = at[0] ? data[3:2] : data[1:0];"
        "always @(posedge clk) begin"
        "  if (iv && ir) word <= {a[7], a[3], word[7:2]};"
        "  at <= rst || at == 5 ? 0 : first ? 1 : at + (ov || (iv && at));"
        "end",
        'clock = "clk"\nreset = "rst"\nin_valid = "iv"\nin_first = "first"\nin_ready = "ir"\n'
        'out_valid = "ov"\nllr_bits = 4\noutputs = "data"',
    ),
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_simulator_and_netlist_engine_drive_each_protocol_alike(design, protocol):
    ports, body, keys = PROTOCOLS[protocol]
    assert first_check(design(body, keys, ports), PG7).timeout == 1000


def test_reset_that_is_too_short_is_noticed(design):
    ports, body, keys = PROTOCOLS["pipeline with a long reset"]
    with pytest.raises(InputError, match="is not the one that was sent"):
        first_check(design(body, keys.replace("reset_clocks = 3", ""), ports), PG7)
