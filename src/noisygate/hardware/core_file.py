"""A FuseSoC core file for an export."""

import json
import re

from noisygate import __version__
from noisygate.decoders.spec import DecoderSpec
from noisygate.errors import InputError
from noisygate.hardware.spec import HardwareSpec


def check_core_name(verilog_name: str) -> None:
    """FuseSoC parses a file's name as an expression, and its tools' Makefiles do not quote it."""
    plain = re.sub(r"^-|[^A-Za-z0-9_.+-]", "_", verilog_name)
    if plain != verilog_name:
        raise InputError(
            f"--core: FuseSoC cannot use the file name {verilog_name!r}. "
            f"Keep to letters, digits and _ . + -, as in {plain}."
        )


def core_file(decoder: DecoderSpec, hardware: HardwareSpec, verilog_name: str) -> str:
    """The core's text, to be saved beside the Verilog file of this name."""
    code = decoder.code
    default = {"filesets": ["rtl"], "toplevel": hardware.name}
    lint = {"flow": "lint", "flow_options": {"tool": "verilator", "verilator_options": ["-Wall"]}}
    core = {
        "name": f"noisygate:ldpc:{hardware.name}:{__version__}",
        "description": f"{decoder.kind} decoder of {code.n} variables and {code.m} checks",
        "filesets": {"rtl": {"files": [verilog_name], "file_type": "verilogSource-2005"}},
        "targets": {"default": default, "lint": default | lint},
    }
    # JSON is YAML, and quotes any file name.
    entries = (f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in core.items())
    return "CAPI=2:\n" + "".join(entries)
