"""A FuseSoC core file for an export."""

import json

from noisygate import __version__
from noisygate.decoders.spec import DecoderSpec
from noisygate.hardware.spec import HardwareSpec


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
