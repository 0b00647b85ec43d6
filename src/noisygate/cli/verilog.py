"""Export a decoder as one file of plain Verilog-2005.

The file's header lists the ports, the latency, and the values to drive for the given ε.

example:
  noisygate verilog tanner-155 --faults timing --draws external -o decoder.v
"""

import argparse
import sys
from pathlib import Path

from noisygate.cli import options, output
from noisygate.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
    parser.add_argument("--core", action="store_true", help="write a FuseSoC core beside FILE")
    options.add_json(parser)
    options.add_decoder(parser)
    options.add_faults(parser)
    options.add_hardware(parser)


def run(args: argparse.Namespace) -> int:
    from noisygate import textfile
    from noisygate.campaign import settings
    from noisygate.hardware import export, header, ports
    from noisygate.hardware.core_file import core_file
    from noisygate.hardware.generators.model import obtained, threshold

    path, core = _destinations(args)
    given = vars(args)
    faults, hardware = settings.faults_from(given), settings.hardware_from(given)
    decoder = settings.decoder_from(given)
    faults.check(decoder)
    text = header.header(decoder, faults, hardware, given) + export.modules(
        decoder, faults, hardware
    )
    if path is None:
        sys.stdout.write(text)
        return 0
    textfile.write_atomically(path, text)
    if core:
        textfile.write_atomically(core, core_file(decoder, hardware, Path(path).name))

    if args.json:
        rates = {}
        if ports.has_generator(decoder, faults, hardware):
            rates = {kind: faults.rate(decoder, kind) for kind in faults.draw_kinds(decoder)}
        found = ports.ports(decoder, faults, hardware)
        output.print_json(
            {
                "file": path,
                "core": core,
                "module": hardware.name,
                "settings": decoder.settings() | faults.settings() | hardware.settings(),
                "ports": {name: port._asdict() for name, port in found.items()},
                "thresholds": {kind: threshold(eps) for kind, eps in rates.items()},
                "eps_obtained": {kind: obtained(eps) for kind, eps in rates.items()},
            }
        )
    else:
        print(f"Wrote module {hardware.name} to {path}" + (f", and {core}." if core else "."))
        for note in header.fault_notes(decoder, faults, hardware):
            print(note if len(note) < 200 else f"{note[:160]}... (all are in the file's header)")
    return 0


def _destinations(args: argparse.Namespace) -> tuple[str | None, str | None]:
    """Where the Verilog and the core go. Neither may replace a file that they are made from."""
    from noisygate.hardware.core_file import check_core_name
    from noisygate.hardware.export import check_file_name

    if args.output in (None, "-"):
        if args.core or args.json:
            raise InputError(f"--{'core' if args.core else 'json'} needs a file. Add -o decoder.v.")
        return None, None
    path = Path(args.output).expanduser()
    if path.is_dir() or args.output.endswith("/"):
        raise InputError(
            f"-o {args.output} is a folder. Name a file, such as {path / 'decoder.v'}."
        )
    core = path.with_suffix(".core") if args.core else None
    check_file_name(args.output, "-o")
    if core:
        check_core_name(path.name)
    for target in (args.output, core):
        options.refuse_overwrite(args, "-o", target)
    return args.output, str(core) if core else None
