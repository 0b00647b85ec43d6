import dataclasses
import math
import random
import subprocess
from fractions import Fraction

import pytest

import noisygate
from noisygate.delays.mapped import annotate, with_delays
from noisygate.delays.mapping import map_netlist
from noisygate.delays.steps import in_steps
from noisygate.delays.timed import (
    PRIMITIVES,
    TimedCell,
    TimedNetlist,
    TimedPin,
    TimedRegister,
    primitive,
    with_unit_delays,
)
from noisygate.delays.unroll import NeededTimes, TooLarge, Unrolled
from noisygate.designs.injection import Injection, inject
from noisygate.designs.lower import lower
from noisygate.designs.sources import Sources


def unrolled(timed, period, long_while=None):
    return Unrolled(NeededTimes(timed, period), long_while).netlist()


def random_design(rng, delays=(0, 10, 20, 30, 70)):
    """Four inputs, six registers and forty cells, with pins of no delay among them."""
    nets, cells = list(range(12)), {}
    for net in range(12, 52):
        kind = rng.choice([*PRIMITIVES, "xor", "xor"])
        count = {"buffer": 1, "not": 1, "mux": 3}.get(kind, 2)
        pins = (
            TimedPin(name, rng.choice(nets[-8:] + nets[:12]), rng.choice(delays))
            for name in "abc"[:count]
        )
        cells[net] = TimedCell(kind, PRIMITIVES[kind], tuple(pins))
        nets.append(net)
    registers = {
        net: TimedRegister(
            rng.choice(nets), rng.random() < 0.5, rng.choice([0, 10, 40]), rng.choice([0, 10])
        )
        for net in range(6, 12)
    }
    setups = {net: rng.choice([0, 10]) for net in nets}
    return TimedNetlist("t", {"i": [2, 3, 4, 5]}, {"o": nets[2:]}, cells, registers, {}, setups)


@pytest.fixture
def agree(outside, on_lanes, tmp_path):
    def run(timed, period, words):
        command = outside.icarus(timed, period, words, tmp_path)
        expected = subprocess.check_output(command, cwd=tmp_path, text=True).split()
        assert on_lanes(unrolled(timed, period), words) == expected
        return expected

    return run


@pytest.mark.parametrize("seed", range(8))
def test_random_circuits_agree_with_icarus_at_any_period(agree, seed):
    rng = random.Random(seed)
    timed = random_design(rng)
    words = [rng.getrandbits(4) for _ in range(60)]
    periods = [20, 37, timed.min_period // 20 * 10, timed.min_period - 10, timed.min_period, 10**6]
    *short, least, long = (agree(timed, period, words) for period in periods)
    assert least == long != short[0]


@pytest.mark.parametrize("library", ["unit", "tiny", "osu018"])
def test_the_export_agrees_with_icarus(agree, on_lanes, request, library):
    verilog = noisygate.to_verilog(noisygate.DecoderSpec(noisygate.load_code("pg-7")))
    netlist = lower(Sources.of_text(verilog, noisygate.HardwareSpec().name), "clk", "rst")
    if library == "unit":
        timed = with_unit_delays(netlist)
    else:
        cells = request.getfixturevalue(library)
        mapped = map_netlist(netlist, cells.highest)
        timed = with_delays(mapped, annotate(mapped, cells))
    rng = random.Random(1)
    ports = [port for port, nets in netlist.inputs.items() for _ in nets]
    rates = [0.03 if port == "rst" else 0.8 if "_word" not in port else 0.2 for port in ports]
    words = [sum((rng.random() < p) << bit for bit, p in enumerate(rates)) for _ in range(150)]
    settled = on_lanes(netlist, words)
    assert on_lanes(unrolled(*in_steps(timed, Fraction(timed.min_period))), words) == settled
    for percent in (80, 65):
        agree(*in_steps(timed, Fraction(timed.min_period * percent, 100)), words)
    assert agree(*in_steps(timed, Fraction(timed.min_period, 3)), words) != settled


def path_delays(timed):
    """Of every path from an input or a register to an endpoint, in a fixed order."""
    paths = {net: [time] for net, time in timed.launches().items()}
    for net, cell in timed.cells.items():
        paths[net] = [time + pin.delay for pin in cell.pins for time in paths.get(pin.net, ())]
    return [time + end.setup for end in timed.endpoints() for time in paths.get(end.net, ())]


@pytest.mark.parametrize("seed", range(6))
def test_no_path_passes_other_clock_edges_than_if_it_moved_by_one_percent(seed):
    rng = random.Random(seed)
    timed = random_design(rng, delays=[0, *rng.sample(range(4_000, 200_000), 30)])
    for share in (0.999, 0.83, 0.5, 0.21):
        period = Fraction(timed.min_period * share)
        rounded, steps = in_steps(timed, period)
        assert steps < 1000 and rounded.min_period > steps
        for true, stepped in zip(path_delays(timed), path_delays(rounded), strict=True):
            least, most = (max(1, math.ceil(true * scale / period)) for scale in (0.99, 1.01))
            assert least <= max(1, math.ceil(stepped / steps)) <= most


@pytest.mark.parametrize("period", ["10", "33.431", "34.9999", "35", "69.99", "3.3334"])
def test_delays_with_a_common_unit_stay_exact_at_any_period(period):
    timed, period = random_design(random.Random(0)), Fraction(period)
    rounded, steps = in_steps(timed, period)
    edges = [math.ceil(Fraction(delay, steps)) for delay in path_delays(rounded)]
    assert edges == [math.ceil(delay / period) for delay in path_delays(timed)]


@pytest.mark.parametrize("seed", range(3))
def test_a_draw_inverts_a_cell_for_the_whole_clock_and_a_stuck_cell_has_no_delay(
    agree, on_lanes, seed
):
    """Icarus runs the same circuit with an XOR, or a constant, and no delay behind each site."""
    rng = random.Random(seed)
    timed = random_design(rng)
    *drawing, stuck = rng.sample(list(timed.cells), 7)
    draws, cells = list(range(100, 106)), {}
    for net, cell in timed.cells.items():
        if net in drawing:
            cells[200 + net] = cell
            cell = primitive("xor", [200 + net, draws[drawing.index(net)]])
        cells[net] = primitive("buffer", [1]) if net == stuck else cell
    written = dataclasses.replace(timed, cells=cells, inputs={**timed.inputs, "draws": draws})
    faulty = dataclasses.replace(timed, faulty=frozenset([*drawing, stuck]))
    words = [rng.getrandbits(10) & rng.getrandbits(10) for _ in range(60)]
    injection = Injection(noisygate.FaultSpec("flip").model, tuple(drawing), (stuck,))
    for period in (30, 87, timed.min_period - 10):
        netlist = inject(unrolled(faulty, period), injection)
        # After the draws come the reset of the faults, and the stuck cell's enable and value.
        seen = on_lanes(netlist, [word | 0b110 << 10 for word in words])
        assert seen == agree(written, period, words)


def test_a_glitch_on_its_way_reaches_the_next_clock(on_lanes):
    """a ^ (a after 1) is a pulse from 1 to 2 after each change, and from 4 to 5 at the output."""
    cells = {3: primitive("buffer", [2], 1), 4: primitive("xor", [2, 3], 1)}
    cells[5] = primitive("buffer", [4], 3)
    timed = TimedNetlist("t", {"a": [2]}, {"y": [5]}, cells, {}, {}, {})
    seen = {p: "".join(on_lanes(unrolled(timed, p), [1, 1, 1, 1])) for p in (2, 3, 4, 5)}
    assert seen == {2: "0100", 3: "0000", 4: "1000", 5: "0000"}


def test_a_long_clock_settles_and_leaves_nothing_on_its_way(on_lanes):
    timed = TimedNetlist(
        "t", {"a": [2], "long": [3]}, {"y": [4]}, {4: primitive("buffer", [2], 25)}, {}, {}, {}
    )
    netlist = unrolled(timed, 10, {3: True})
    assert "".join(on_lanes(netlist, [1, 1, 1, 2, 0, 1, 0, 0, 0])) == "001000010"


def test_a_plan_stops_at_its_limit():
    timed = random_design(random.Random(0))
    size = NeededTimes(timed, 37).size
    assert NeededTimes(timed, 37, most=size).size > NeededTimes(timed, timed.min_period).size
    with pytest.raises(TooLarge):
        NeededTimes(timed, 37, most=size - 1)
