"""Export a decoder, an encoder or a protected memory as one file of plain Verilog-2005.

The file's header lists the ports, the latency, and the values to drive for the given ε.
With --design, --eps-cell or --eps-register, the design is written back as gates, with a fault
injector on each chosen cell and register.

example:
  noisygate verilog tanner-155 --faults timing --draws external -o decoder.v
"""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING

from noisygate.cli import options, output
from noisygate.errors import InputError

if TYPE_CHECKING:
    from noisygate.decoders.spec import DecoderSpec
    from noisygate.faults.spec import FaultSpec
    from noisygate.hardware.spec import HardwareSpec


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_code(parser)
    parser.add_argument("-o", "--output", metavar="FILE", help="default: standard output")
    parser.add_argument(
        "--core", action="store_true", help="write a FuseSoC core and its self-test beside FILE"
    )
    options.add_json(parser)
    options.add_decoder(parser)
    options.add_faults(parser)
    options.add_hardware(parser)
    options.add_design(parser)
    options.add_site_faults(parser)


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
    if args.design or faults.is_in_sites or hardware.hardens_by_name:
        return _write_injected(args, path, decoder, faults, hardware)
    modules = export.modules(decoder, faults, hardware)
    text = header.header(decoder, faults, hardware, given) + modules
    if path is None:
        sys.stdout.write(text)
        return 0
    textfile.write_atomically(path, text)
    if core:
        from noisygate.verification.self_test import self_test

        bench = _bench_path(path)
        textfile.write_atomically(bench, self_test(decoder, faults, hardware))
        textfile.write_atomically(core, core_file(decoder, hardware, Path(path).name, bench.name))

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
        beside = f", with {core} and {_bench_path(path)}" if core else ""
        print(f"Wrote module {hardware.name} to {path}{beside}.")
        for note in header.fault_notes(decoder, faults, hardware):
            print(note if len(note) < 200 else f"{note[:160]}... (all are in the file's header)")
    return 0


def _write_injected(
    args: argparse.Namespace,
    path: str | None,
    decoder: "DecoderSpec",
    faults: "FaultSpec",
    hardware: "HardwareSpec",
) -> int:
    from noisygate import textfile
    from noisygate.designs.injectors import added_inputs, injected_verilog
    from noisygate.subjects import Design, subject_for

    for option in ("core", *(("part", "draws", "name") if args.design else ())):
        if getattr(args, option):
            raise InputError(f"--{option} has no effect on a design with injectors. Leave it out.")
    subject = subject_for(decoder, faults, hardware, args.design, needs_cells=True)
    assert isinstance(subject, Design)
    subject.check(faults)
    design = subject.design
    if path and args.design:
        sources = [args.design, *design.sources.bundle.origins.values()]
        options.refuse_overwrite(argparse.Namespace(verilog=sources), "-o", path)
    text, added = injected_verilog(design, faults), added_inputs(design, faults)
    if path is None:
        sys.stdout.write(text)
        return 0
    textfile.write_atomically(path, text)
    if args.json:
        output.print_json({"file": path, "module": design.sources.top, "added_inputs": added})
    else:
        inputs = ", ".join(f"{name}[{width - 1}:0]" for name, width in added.items())
        print(f"Wrote module {design.sources.top} to {path}. Added inputs: {inputs or 'none'}.")
    return 0


def _bench_path(verilog: str) -> Path:
    path = Path(verilog).expanduser()
    return path.with_name(f"{path.stem}_self_test.v")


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
        bench = _bench_path(args.output)
        if bench.exists() and b"`noisygate verify`" not in bench.read_bytes()[:300]:
            raise InputError(f"--core would overwrite {bench}. Move it, or choose another -o.")
    for target in (args.output, core):
        options.refuse_overwrite(args, "-o", target)
    return args.output, str(core) if core else None
