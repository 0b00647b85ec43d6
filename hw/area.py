"""Prints the areas and clock rates that docs/fpga.md and docs/layered.md give.

Exits with 1 if a netlist differs.
"""

import json
import subprocess
import sys

ROWS = [
    "tanner-155 --target ecp5 --no-route",
    "tanner-155 --target ecp5 --short-cuts on",
    "tanner-155 --target ecp5 --faults flip --draws on-chip --generator sparse --short-cuts on",
    "wifi:n=648,rate=1/2 --decoder layered-min-sum --llr-bits 4 --message-bits 4 --total-bits 6 "
    "--target ecp5",
]


def main() -> int:
    print("| `noisygate synth …` | LUTs (faults) | Flip-flops (faults) | MHz | Mbit/s |")
    print("|---|---|---|---|---|")
    for row in ROWS:
        command = [sys.executable, "-m", "noisygate", "synth", *row.split(), "--json"]
        finished = subprocess.run(command, capture_output=True, text=True, check=False)
        if finished.returncode:
            print(finished.stdout, finished.stderr, file=sys.stderr)
            return finished.returncode
        report = json.loads(finished.stdout)
        cells = [
            f"`{row}`",
            f"{report['luts']:,} ({report['fault_lut_share']:.0%})",
            f"{report['flip_flops']:,} ({report['fault_flip_flop_share']:.0%})",
            *(
                f"{report[key]:,.0f}" if report[key] else ""
                for key in ("fmax_mhz", "throughput_mbps")
            ),
        ]
        print(f"| {' | '.join(cells)} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
