"""Whether two designs can ever be told apart at their ports, decided by ABC without a bound."""

import subprocess
import tempfile
from collections.abc import Mapping
from pathlib import Path

from noisygate.eda import tools, yosys
from noisygate.errors import InputError
from noisygate.hardware.ports import Port
from noisygate.hardware.spec import DEFAULT_HARDWARE

SECONDS = 60
# Each of these outputs means something only while another is high.
VALID_WITH = {
    **dict.fromkeys(("out_word", "out_iterations", "out_converged"), "out_valid"),
    **dict.fromkeys(("m_axis_tdata", "m_axis_tlast", "m_axis_tuser"), "m_axis_tvalid"),
    **dict.fromkeys(("xor_output", "maj_output", "message_output"), "evaluating"),
}


def observer(ports: Mapping[str, Port]) -> str:
    """The design as its contract lets it be used: reset first, and outputs read while valid."""
    lines = [f"module observer({', '.join(ports)});", "reg started = 0;"]
    lines.append("always @(posedge clk) started <= 1;")
    wiring = {name: name for name in ports} | {"rst": "rst | !started"}
    for name, (direction, width, *_) in ports.items():
        vector = f"[{width - 1}:0] {name}"
        lines.append(f"{direction}put {vector};")
        if direction == "out":
            wiring[name] = f"{name}_raw"
            valid = f"{VALID_WITH[name]}_raw" if name in VALID_WITH else "1"
            lines += [
                f"wire {vector}_raw;",
                f"assign {name} = started && {valid} ? {name}_raw : 0;",
            ]
    connections = ", ".join(f".{name}({wire})" for name, wire in wiring.items())
    return "\n".join([*lines, f"{DEFAULT_HARDWARE.name} decoder({connections});", "endmodule"])


def compare(original: Path, mutant: Path, ports: Mapping[str, Port]) -> bool | None:
    """True if they behave alike for ever, False if some input parts them, None if out of time."""
    abc = tools.require("yosys").path.with_name("yosys-abc")
    if not abc.exists():
        raise InputError(f"yosys-abc was not found beside Yosys. Run: {tools.INSTALL_COMMAND}")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for label, file in (("original", original), ("mutant", mutant)):
            (folder / f"{label}.v").write_text(f"{file.read_text()}\n{observer(ports)}\n")
            # clk2fflogic makes the clock an input like any other: AIGER has no clock to invert.
            yosys.run(
                f"read_verilog {label}.v; hierarchy -top observer; proc; flatten; "
                "setundef -zero -init; clk2fflogic; techmap; aigmap; opt_clean; "
                f"write_aiger -zinit -symbols {label}.aig",
                folder,
            )
        command = [abc, "-c", f"dsec -T {SECONDS} original.aig mutant.aig"]
        try:
            answer = subprocess.run(
                command, cwd=folder, capture_output=True, text=True, timeout=SECONDS, check=False
            ).stdout
        except subprocess.TimeoutExpired:
            return None
    if "Networks are equivalent" in answer:
        return True
    return False if "NOT EQUIVALENT" in answer.upper() else None
