import json
import statistics

import pytest

import noisygate
from noisygate.campaign.jobs import JobMaker
from noisygate.engines.netlist.energy import measure_activity

# Each bit goes through an inverter, a flip-flop and another inverter.
PIPE = """
module top(input clk, input [6:0] y, output [6:0] x);
  wire [6:0] low, held;
  for (genvar i = 0; i < 7; i++) begin : lane
    INV first(.A(y[i]), .Y(low[i]));
    DFF store(.CK(clk), .D(low[i]), .Q(held[i]));
    INV last(.A(held[i]), .Y(x[i]));
  end
endmodule
"""
KEYS = 'clock = "clk"\nlatency = 1\nword_in = "y"\nword_out = "x"\n'


def corner(volts, delay, setup, load, internal, leakage):
    """In ns, pF, pJ and µW. A rising output takes three times the energy of a falling one."""

    def tables(*pairs):
        return " ".join(f'{kind} (scalar) {{ values ("{value}"); }}' for kind, value in pairs)

    def energy(pin):
        edges = tables(("rise_power", 1.5 * internal), ("fall_power", 0.5 * internal))
        return f'internal_power () {{ related_pin : "{pin}"; {edges} }}'

    def output(name, function, pin, kind):
        arc = f'related_pin : "{pin}"; timing_type : {kind}; {tables(("cell_rise", delay))}'
        return (
            f'pin ({name}) {{ direction : output; function : "{function}"; '
            f"timing () {{ {arc} }} {energy(pin)} }}"
        )

    plain = f"direction : input; capacitance : {load};"
    check = f"timing_type : setup_rising; {tables(('rise_constraint', setup))}"
    return f"""library (made_up) {{ nom_voltage : {volts}; leakage_power_unit : "1uW";
      cell (INV) {{ cell_leakage_power : {leakage}; pin (A) {{ {plain} }}
        {output("Y", "!A", "A", "combinational")} }}
      cell (DFF) {{ leakage_power () {{ when : "D"; value : {leakage / 2}; }}
        leakage_power () {{ when : "!D"; value : {leakage * 1.5}; }}
        ff (IQ, IQN) {{ clocked_on : "CK"; next_state : "D"; }}
        pin (CK) {{ {plain} {energy("CK")} }} pin (D) {{ {plain} timing () {{ {check} }} }}
        {output("Q", "IQ", "CK", "rising_edge")} }} }}"""


@pytest.fixture
def point(design_of, tmp_path):
    (tmp_path / "low.lib").write_text(corner(1, 0.3, 0.04, 0.01, 0.02, 10))
    (tmp_path / "high.lib").write_text(corner(2, 0.1, 0.02, 0.03, 0.16, 30))
    libraries = ["--library", tmp_path / "low.lib", "--library", tmp_path / "high.lib"]
    return ["pg-7", "--design", design_of(PIPE, KEYS), *libraries]


def test_the_inverse_of_a_delay_is_linear_in_the_supply_and_so_is_a_set_up_time(cli, point):
    report = cli("timing", *point, "--supply", "2,1.5,1", "--json").json
    # A flip-flop, an inverter and a set-up time. At 1.5 V a cell takes 0.15 ns.
    assert [each["min_period"] for each in report["supplies"]] == [0.22, 0.33, 0.64]
    assert (report["min_period"], report["given_cells"], report["mapped_cells"]) == (0.64, 21, 0)
    assert "all 21 are the design's own" in cli("timing", *point).out


def test_energy_is_that_of_the_changes_the_clock_and_the_leakage(cli, point):
    options = ["--p", 0, "--supply", 1.5, "--period", 1, "--max-frames", 512, "--json"]
    (found,) = cli("fer", *point, *options).json
    # At 1.5 V a pin has 0.02 pF, a change inside a cell costs 0.03 V² and a cell leaks 20 µW.
    # A frame takes two clocks, and changes half of the nets. Two in three feed a pin.
    squared = 1.5**2 * 1e-12
    assert found["switching_energy"] == pytest.approx(
        3.5 * (3 * 0.03 + 0.02) * squared, rel=0.01, abs=0
    )
    assert found["clock_energy"] == pytest.approx(2 * 7 * (0.02 + 2 * 0.03) * squared, abs=1e-15)
    assert found["leakage_energy"] == pytest.approx(2 * 21 * 20e-6 * 1e-9, abs=1e-16)
    parts = [found[f"{part}_energy"] for part in ("switching", "clock", "leakage")]
    assert found["energy_per_frame"] == pytest.approx(sum(parts), abs=2e-15)
    assert found["energy_per_bit"] == pytest.approx(sum(parts) / 3, abs=2e-15)


@pytest.mark.parametrize(
    ("faults", "changes"),
    [
        ({"stuck": ["low[0]=1"]}, 3 * 3.0),
        # With the zero word, only draws change a net: it and all behind it, there and back.
        ({"faults": "flip", "eps_cell": 4e-4, "codewords": "zero"}, 2 * 7 * 4e-4 * 2 * 4),
        ({"faults": "flip", "eps_register": 0.5, "codewords": "zero"}, 2 * 7 * 0.5 * 2),
    ],
)
def test_faults_change_the_nets_that_are_counted(point, faults, changes):
    settings = {"code": "pg-7", "design": point[2], "library": point[4], "period": 1, "p": 0}
    found = measure_activity(JobMaker().point(settings | faults))
    tolerance = 0.25 if "eps_cell" in faults else 0.01
    assert (found.clocks, sum(found.changes.values())) == (2, pytest.approx(changes, rel=tolerance))


def test_the_least_supply_is_the_last_that_meets_the_target(cli, point, tmp_path):
    options = ["--p", 0, "--period", 0.33, "--target-fer", 0.01, "--plot", tmp_path / "v.svg"]
    report = cli("timing", *point, *options, "--json").json
    assert (report["least_supply"], report["safe_supply"], report["energy_saved"]) == (1.5, 1.5, 0)
    assert [each["settings"]["supply"] for each in report["points"]] == [2, 1.5, 1.49]
    assert "energy per data bit" in (tmp_path / "v.svg").read_text()


def test_a_supply_below_the_safe_one_saves_energy_if_its_late_paths_do_no_harm(cli, point):
    point[2].write_text(point[2].read_text().replace("latency = 1", "latency = 2"))
    report = cli("timing", *point, "--p", 0, "--period", 0.6, "--target-fer", 0.01, "--json").json
    safe, *_, least = (each["energy_per_frame"] for each in report["points"][1:])
    assert [report[f"{kind}_supply"] for kind in ("least", "least_energy", "safe")] == [1, 1, 1.04]
    assert 0 < report["energy_saved"] == pytest.approx(1 - least / safe, abs=1e-4)


def test_a_target_that_no_supply_meets_is_said_to_be_missed(cli, point):
    text = cli("timing", *point, "--p", 0.2, "--period", 1, "--target-fer", 0.01).out
    assert "least supply: none" in text


def test_a_campaign_sweeps_the_supply_and_keeps_the_energy(point, tmp_path):
    campaign = tmp_path / "sweep.toml"
    campaign.write_text(
        'code = "pg-7"\ndesign = "top.toml"\nlibrary = [["low.lib", "high.lib"]]\np = 0\n'
        "period = 1\nmax_frames = 512\nsupply = [1, 2]\n"
    )
    first = noisygate.run_campaign(campaign, tmp_path / "out.csv", workers=1)
    again = noisygate.run_campaign(campaign, tmp_path / "out.csv", workers=1)
    stored = noisygate.read_results(tmp_path / "out.csv")
    energies = [[result.energy_per_bit for result in run] for run in (first, again, stored)]
    assert energies[0] == energies[1] == energies[2] and energies[0][0] < energies[0][1]
    axes = noisygate.plot(stored, tmp_path / "v.svg", x="supply", y="energy_per_bit")
    assert "(V)" in axes.get_xlabel()


def test_a_library_without_power_data_gives_a_warning_and_no_energy(cli, tiny_file):
    options = ["--library", tiny_file, "--period", 10, "--max-frames", 1, "--json"]
    answer = cli("fer", "pg-7", "--p", 0.1, *options)
    assert "no energy is counted" in answer.err and "energy_per_frame" not in answer.json[0]


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ("--supply 2.1", "outside the library's corners"),
        ("--supply -1", "--supply -1"),
        ("--target-fer 0.1", "Add --p"),
        ("--p 0 --target-fer 0.1", "Give it with --period"),
        ("--p 0 --period 1 --target-fer 0", "no run can tell"),
        ("--p 0 --period 1 --target-fer 1e-12", "Raise --target-fer, or --max-frames"),
    ],
)
def test_bad_input_is_refused(cli, point, options, complaint):
    answer = cli("timing", *point, *options.split())
    assert (answer.status, answer.out) == (2, "") and complaint in answer.err


def test_the_power_is_opensta_s_but_for_its_counting_both_edges(osu018, outside, tmp_path):
    """OpenSTA 2.0.17 charges a cell's rise and its fall energy on every change, so twice the mean.
    It leaves out the clock net, which a port drives.
    """
    settings = {"code": "pg-7", "p": 0.05, "library": outside.OSU018, "period": 5}
    point = JobMaker().point(settings)
    delays, design = point.clock.delays, point.subject.design
    mapped, ours, measured = (
        delays.mapped(design),
        delays.annotation(design),
        measure_activity(point),
    )
    activity = statistics.fmean(measured.changes.values()) / measured.clocks
    total, each = outside.opensta_power(mapped, "clk", outside.OSU018, 5, activity, tmp_path)
    watts_a_picofarad = ours.voltage**2 * 1e-12 / 5e-9

    # Cells of more inputs also have their arcs added up, and flip-flops their data pin's energy.
    for instance, theirs in zip(mapped.instances, each, strict=True):
        if len(instance.inputs) <= 2 and not instance.cell.flip_flop:
            (net,) = instance.outputs.values()
            power = activity * ours.per_change[net] * watts_a_picofarad
            assert power == pytest.approx(theirs.switching + theirs.internal / 2, rel=0.05)
    flip_flops = [instance.cell for instance in mapped.instances if instance.cell.flip_flop]
    clock_net = sum(statistics.fmean(cell.loads["CLK"].values()) for cell in flip_flops)
    power = (
        activity * sum(ours.per_change.values()) + ours.per_clock - clock_net
    ) * watts_a_picofarad
    assert power == pytest.approx(total.switching + total.internal / 2, rel=0.15)
    assert ours.leakage == pytest.approx(total.leakage, rel=1e-4)


def test_the_reference_rates_periods_and_energies(cli, shared, monkeypatch):
    monkeypatch.chdir(shared / "reference" / "chips")
    for case in json.loads((shared / "reference" / "chips" / "supply.json").read_text()):
        settings = dict(case["settings"])
        options = [settings.pop("code"), *(f"--library={file}" for file in settings.pop("library"))]
        options += [f"--{key}={value}" for key, value in settings.items()]
        report = cli("timing", *options, "--max-frames", case["frames"], "--json").json
        (ours,) = report["points"]
        assert report["min_period"] == case["min_period"]
        assert ours["energy_per_frame"] == pytest.approx(case["energy_per_frame"], rel=0.02, abs=0)
        # Two samples, with 2.5 times the binomial variance. 3.3 deviations are 99.9%.
        allowed = 3.3 * (2 * 2.5 * case["frame_errors"]) ** 0.5
        assert ours["frame_errors"] == pytest.approx(case["frame_errors"], abs=allowed)
