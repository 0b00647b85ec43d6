"""Can the regression fail? Break exported designs in many ways, and count what `verify` finds.

Each mutant has one bit of one cell of the flattened design inverted, tied to 0 or 1, or crossed
with another bit. A mutant that `verify` passes must be proved to behave as the original does, or
this script exits with 1.

example:
  python sim/mutate/mutate.py --mutants 20 --seed 3
"""

import argparse
import json
import os
import re
import sys
import tempfile
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

from equivalence import compare
from tqdm import tqdm

from noisygate import textfile
from noisygate.cli.output import print_table
from noisygate.codes.catalogue import load_code
from noisygate.codes.code import Code
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import yosys
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.export import to_verilog
from noisygate.hardware.ports import ports
from noisygate.hardware.spec import HardwareSpec
from noisygate.verification.verify import DEFAULT_FRAMES, verify

# Narrow streams give a small code several beats.
warnings.filterwarnings("ignore", "--width . is not whole bytes")

REPORT = Path(__file__).parents[2] / "build" / "mutate.json"
VERDICTS = ("killed", "equivalent", "missed", "undecided")
# Variables of degree 1 to 4, and checks of degree 3 to 5.
IRREGULAR = Code(
    10,
    [[0, 1, 2, 3, 9], [0, 4, 5, 6], [1, 4, 7], [0, 2, 5, 7, 8], [3, 6, 8], [0, 1, 6, 8]],
    "irregular-10",
)
DESIGNS = {
    "gallager-b, timing": (
        DecoderSpec(IRREGULAR, max_iterations=6),
        FaultSpec("timing", eps_xor=0.05, eps_maj=0.05),
        HardwareSpec(),
    ),
    "gallager-b, no faults, axis": (
        DecoderSpec(IRREGULAR, max_iterations=5),
        FaultSpec(),
        HardwareSpec(interface="axis", width=4),
    ),
    "gallager-b, flip, safe first iteration, axis": (
        DecoderSpec(load_code("pg-7"), max_iterations=4, safe_first_iteration=True),
        FaultSpec("flip", eps_xor=0.1, eps_maj=0.1),
        HardwareSpec(interface="axis", width=3),
    ),
    "majority, flip": (
        DecoderSpec(load_code("ag-20"), "majority"),
        FaultSpec("flip", eps_xor=0.05, eps_maj=0.01),
        HardwareSpec(),
    ),
    "majority-syndrome, timing, on-chip": (
        DecoderSpec(load_code("pg-7"), "majority-syndrome"),
        FaultSpec("timing", eps_xor=0.2, eps_maj=0.1),
        HardwareSpec(draws="on-chip"),
    ),
    "pgab, flip, schedule, rewind": (
        DecoderSpec(IRREGULAR, "pgab", max_iterations=7, coin_after=1, schedule="3x2,2", rewind=4),
        FaultSpec("flip", eps_xor=0.1, eps_maj=0.1),
        HardwareSpec(),
    ),
    "bit-flipping, timing": (
        DecoderSpec(IRREGULAR, "bit-flipping", max_iterations=5),
        FaultSpec("timing", eps_xor=0.1, eps_maj=0.1),
        HardwareSpec(),
    ),
    "gdbf, flip, rewind": (
        DecoderSpec(IRREGULAR, "gdbf", max_iterations=6, rewind=3),
        FaultSpec("flip", eps_xor=0.1, eps_maj=0.1),
        HardwareSpec(),
    ),
    "pgdbf, no faults": (
        DecoderSpec(IRREGULAR, "pgdbf", max_iterations=6),
        FaultSpec(),
        HardwareSpec(),
    ),
    "offset-min-sum, flip": (
        DecoderSpec(IRREGULAR, "offset-min-sum", max_iterations=5, message_bits=3, channel_value=2),
        FaultSpec("flip", eps_xor=0.1, eps_maj=0.1),
        HardwareSpec(),
    ),
}


class Mutant(NamedTuple):
    design: str
    mutation: str
    file: Path


def make_mutants(design: str, count: int, seed: int, folder: Path) -> list[Mutant]:
    """Also leaves `original.v` in the folder: the design through the same steps, unchanged."""
    folder.mkdir()
    to_verilog(*DESIGNS[design], path=folder / "export.v")
    # Flat, so that a mutation hits one gate, and not that gate in every node.
    load = "read_verilog export.v; hierarchy -auto-top; proc; flatten; opt_clean -purge"
    yosys.run(f"{load}; mutate -list {count} -seed {seed} -o list", folder)
    mutations = (folder / "list").read_text().splitlines()
    script = [load, "write_verilog -noattr original.v", "design -save original"]
    for number, mutation in enumerate(mutations):
        script += ["design -load original", mutation, f"write_verilog -noattr {number}.v"]
    yosys.run("\n".join(script), folder)
    return [
        Mutant(design, re.sub(r" -(src|module) \S+", "", mutation), folder / f"{number}.v")
        for number, mutation in enumerate(mutations)
    ]


def regress(design: str, file: Path) -> str | None:
    """What `verify` finds wrong, if anything."""
    # More frames also bring more pairs of neighbouring thresholds, each of which tests half
    # of the generator's digits.
    frames = 800 if DESIGNS[design][2].draws == "on-chip" else DEFAULT_FRAMES
    with warnings.catch_warnings():
        # On parallel ports, a handshake that is high in reset only gets a warning.
        warnings.filterwarnings("error", ".*low in reset", InputWarning)
        try:
            found = verify(*DESIGNS[design], frames=frames, verilog=file, save_failures=None)
        except InputWarning:
            return "a handshake is high in reset"
    return None if found.passed else str(found.mismatches[0])


def behaves_alike(mutant: Mutant) -> bool | None:
    return compare(mutant.file.with_name("original.v"), mutant.file, ports(*DESIGNS[mutant.design]))


def judge(mutant: Mutant) -> dict[str, str]:
    how = regress(mutant.design, mutant.file) or ""
    fates = {True: "equivalent", False: "missed", None: "undecided"}
    verdict = "killed" if how else fates[behaves_alike(mutant)]
    return {"design": mutant.design, "mutation": mutant.mutation, "verdict": verdict, "how": how}


def print_report(results: list[dict[str, str]]) -> None:
    rows = []
    for design in (*dict.fromkeys(result["design"] for result in results), "all"):
        counts = Counter(r["verdict"] for r in results if design in (r["design"], "all"))
        rows.append((design, counts.total(), *(counts[verdict] for verdict in VERDICTS)))
    print_table(("design", "mutants", *VERDICTS), rows)
    for result in results:
        if result["verdict"] in ("missed", "undecided"):
            print("{verdict}: {design}: {mutation}".format_map(result))
    print(f"Each mutant and its fate: {REPORT}")


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--mutants", type=int, default=44, help="for each design; default 44")
    parser.add_argument("--seed", type=int, default=1, help="picks the mutations; default 1")
    parser.add_argument("--designs", default="", metavar="REGEX", help="those whose names match it")
    parser.add_argument("--workers", type=int, help="default: all cores")
    args = parser.parse_args()
    if not (designs := [design for design in DESIGNS if re.search(args.designs, design)]):
        parser.error(f"--designs matches none of: {'; '.join(DESIGNS)}")
    if args.mutants < 1:
        parser.error("--mutants must be 1 or more")
    with tempfile.TemporaryDirectory(prefix="noisygate-mutants-") as scratch:
        # No mutant is ever built again, so keep them out of the user's cache.
        os.environ["NOISYGATE_CACHE"] = f"{scratch}/cache"
        mutants = []
        for number, design in enumerate(designs):
            folder = Path(scratch, str(number))
            mutants += make_mutants(design, args.mutants, args.seed, folder)
            if control := regress(design, folder / "original.v"):
                print(f"{design} fails without a mutation, so kills would mean nothing: {control}")
                return 1
        with ProcessPoolExecutor(args.workers) as pool:
            judged = pool.map(judge, mutants)
            results = list(tqdm(judged, total=len(mutants), unit=" mutants", disable=None))
        # The prover must be able to fail too.
        for mutant, result in zip(mutants[:3], results, strict=False):
            if result["verdict"] == "killed" and behaves_alike(mutant):
                print(f"A killed mutant was proved equivalent: {mutant.mutation}")
                return 1
    textfile.write_atomically(REPORT, json.dumps(results, indent=1))
    print_report(results)
    return int(any(result["verdict"] in ("missed", "undecided") for result in results))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
