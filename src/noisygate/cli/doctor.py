"""Say which tools were found, and how to get the rest.

--install takes what is missing of Icarus, Verilator, Yosys and a C++ compiler from conda-forge,
without root. They go into the virtual environment, or into the folder that NOISYGATE_TOOLS names.

example:
  noisygate doctor --install
"""

import argparse

from noisygate.cli import options
from noisygate.cli.output import print_json, print_table


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--install", action="store_true", help="install the missing simulators")
    options.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate import __version__, cache
    from noisygate.eda import toolchain

    if args.install:
        toolchain.install()
    findings = toolchain.survey()
    if args.json:
        tools = [finding._asdict() for finding in findings]
        print_json({"version": __version__, "cache": str(cache.root()), "tools": tools})
        return 0
    print_table(
        ["tool", "version", "needed for", "where"],
        (
            [
                each.name,
                each.version or ("unusable" if each.path else "missing"),
                each.purpose,
                each.path,
            ]
            for each in findings
        ),
    )
    print(f"noisygate {__version__}, with its cache in {cache.root()}")
    for finding in findings:
        if finding.remedy:
            print(finding.remedy)
    return 0
