"""Check the exported Verilog against the golden model, bit for bit, under cocotb.

The frames that you ask for run with idle clocks, back-pressure, and garbage on every port that
must be ignored. Directed scenarios follow: resets in mid-frame, every gate faulted and stuck, and
more. Without --p or --error-pattern, p is chosen to suit the decoder. A mismatch is saved as a
replay file, and the exit code is 1.

With --design, --eps-cell, --eps-register or --sites, the Verilog with an injector on each site is
compared with the netlist engine instead, at every output in every clock.

example:
  noisygate verify tanner-155 --faults timing --eps-xor 0.05 --eps-maj 0.05 --p 0.03
"""

import argparse
from typing import TYPE_CHECKING

from noisygate import options as declared
from noisygate.cli import options, output

if TYPE_CHECKING:
    from noisygate.verification.report import Verification

_PASSED_ON = (
    *declared.CHANNEL, "count", "frames", "quick", "seed", "simulator", "verilog", "save_failures",
    "waves", "design",
)  # fmt: skip


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    options.add_decoder(parser)
    options.add_faults(parser)
    options.add_channel(parser)
    options.add_hardware(parser)
    options.add_design(parser)
    options.add_site_faults(parser)
    add = parser.add_argument
    add("--frames", type=options.count, metavar="N", help="frames from the channel; default 200")
    add("--quick", action="store_true", help="a short form: 20 frames, and no long scenarios")
    options.add_seed(parser)
    add("--simulator", metavar="NAME", help="icarus (default), verilator, or another of cocotb's")
    add(
        "--verilog",
        action="append",
        metavar="FILE",
        help="check this edited or synthesized copy of the export; repeat for cell libraries",
    )
    add("--save-failures", metavar="DIR", help="for replay files; default noisygate-failures")
    add("--waves", metavar="FILE.vcd", help="write the waveform of the whole run")
    add("--junit", metavar="FILE", help="write the result as JUnit XML")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate.campaign import settings
    from noisygate.verification.verify import verify

    options.refuse_overwrite(args, "--junit", args.junit)
    options.refuse_overwrite(args, "--waves", args.waves)
    given = vars(args)
    faults, hardware = settings.faults_from(given), settings.hardware_from(given)
    decoder = settings.decoder_from(given)
    verification = verify(
        decoder, faults, hardware, **declared.given(given, _PASSED_ON), progress=True
    )
    if args.json:
        output.print_json(verification.to_json())
    else:
        _print(
            verification,
            chose_p=args.p is None and not args.error_pattern and args.channel != "awgn",
        )
    if args.junit:
        verification.write_junit(args.junit)
    return 0 if verification.passed else 1


def _print(verification: "Verification", chose_p: bool) -> None:
    from noisygate.decoders.gates import rate_name

    used = verification.settings
    part = used.get("part", "decoder")
    what = used.get("design") or (used["decoder"] if part == "decoder" else f"the {part}")
    noise = ""
    if part != "encoder":
        level = next(name for name in ("p", "ebn0_db", "snr_db") if name in used)
        noise = f", {level} = {used[level]:g}"
        if chose_p:
            noise += " (chosen to suit the decoder; set it with --p)"
    print(f"{what} for {used['code']} on {used['simulator']}{noise}")
    for kind, eps in (verification.eps_obtained or {}).items():
        what = "probability of the coins" if kind == "coin" else f"ε of the {kind.upper()} gates"
        print(f"on-chip {what}: {eps:.9g}, for {used.get(rate_name(kind), 0):g}")
    print()
    output.print_table(("scenario", "result", "frames", "seconds"), verification.scenarios)
    print()
    if verification.passed:
        rows = [
            (name.replace("_", " "), f"{hits} of {goal}" if goal > 1 else hits, hits >= goal)
            for name, (hits, goal) in verification.coverage.items()
        ]
        output.print_table(("coverage", "seen", "covered"), rows)
        model = "the golden model"
        if "design" in used or "eps_cell" in used:
            model = "the netlist engine"
        elif verification.lowering_only:
            model = "the decoder's own circuit; only the lowering is checked"
        print(f"\npassed: {verification.frames} frames match {model}")
        if verification.left_out:
            print(f"left out: {', '.join(verification.left_out)}. Run without --quick for them.")
        return
    for mismatch in verification.mismatches:
        print(f"mismatch in {mismatch}")
    for path in verification.saved:
        print(f"saved {path}")
    print("FAILED")
