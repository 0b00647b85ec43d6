"""Runs the benchmarks in cases/, or those that are named. `--save` keeps the figures.

Each file there has `measure(bench)`, which yields the rows of a table.
"""

import argparse
import json
import platform
import re
import runpy
from pathlib import Path

from meter import Meter

from noisygate.cli.output import print_table

HERE = Path(__file__).parent
MEASURED = HERE / "measured.json"


def processor() -> str:
    details = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", details.read_text()) if details.exists() else None
    return found[1] if found else platform.processor()


def main() -> None:
    files = {file.stem: file for file in sorted((HERE / "cases").glob("*.py"))}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(files))
    parser.add_argument("--save", action="store_true", help=f"write {MEASURED.name}")
    parser.add_argument("--against", metavar="COMMIT", help="compare `engines` with that commit")
    args = parser.parse_args()
    for name in set(args.names) - set(files):
        parser.error(f"there is no benchmark {name}. Choose from: {', '.join(files)}")

    print(f"On {processor()}. All of them take some minutes.", flush=True)
    bench = Meter(args.against)
    tables = json.loads(MEASURED.read_text())["tables"] if args.names else {}
    for name in args.names or files:
        case = runpy.run_path(str(files[name]))
        header, rows = case.get("HEADER", ["What", "Measured"]), list(case["measure"](bench))
        tables[name] = rows
        print_table(header, rows)
        print(flush=True)
    if args.save:
        record = json.dumps(
            {"processor": processor(), "tables": tables}, indent=1, ensure_ascii=False
        )
        MEASURED.write_text(record + "\n", encoding="utf-8")


if __name__ == "__main__":
    main()
