"""A FuseSoC core file for an export."""

import json
import re

from noisygate import __version__
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.hardware.header import title
from noisygate.hardware.spec import HardwareSpec


def check_core_name(verilog_name: str) -> None:
    """FuseSoC parses a file's name as an expression, and its tools' Makefiles do not quote it."""
    plain = re.sub(r"^-|[^A-Za-z0-9_.+-]", "_", verilog_name)
    if plain != verilog_name:
        raise InputError(
            f"--core: FuseSoC cannot use the file name {verilog_name!r}. "
            f"Keep to letters, digits and _ . + -, as in {plain}."
        )


def core_file(
    decoder: DecoderSpec, hardware: HardwareSpec, verilog_name: str, bench_name: str
) -> str:
    """The core's text, to be saved beside the Verilog files of these names."""
    code = decoder.code
    default = {"filesets": ["rtl"], "toplevel": hardware.name}
    lint = {"flow": "lint", "flow_options": {"tool": "verilator", "verilator_options": ["-Wall"]}}
    sim: dict[str, object] = {
        "filesets": ["rtl", "bench"],
        "toplevel": f"{hardware.name}_self_test",
    }
    sim |= {"flow": "sim", "flow_options": {"tool": "icarus"}}
    core = {
        "name": f"noisygate:ldpc:{hardware.name}:{__version__}",
        "description": f"{title(decoder, hardware)}; {code.n} variables and {code.m} checks",
        "filesets": {
            fileset: {"files": [name], "file_type": "verilogSource-2005"}
            for fileset, name in (("rtl", verilog_name), ("bench", bench_name))
        },
        "targets": {"default": default, "lint": default | lint, "sim": sim},
    }
    # JSON is YAML, and quotes any file name.
    entries = (f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in core.items())
    return "CAPI=2:\n" + "".join(entries)
