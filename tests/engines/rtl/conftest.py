import dataclasses

import pytest

from noisygate.hardware.export import modules
from noisygate.hardware.ports import ports


@pytest.fixture
def edited(tmp_path):
    """Writes the export inside a wrapper that rewires some ports, as a user's slip might.

    An output's expression sees the real value as `raw_<port>`; an input's is what the real
    design gets. `extra` is more Verilog for the wrapper.
    """

    def write(decoder, faults, hardware, extra="", **rewired):
        found = ports(decoder, faults, hardware)
        lines = [f"module {hardware.name}({', '.join(found)});"]
        for name, (direction, width, *_) in found.items():
            lines += [
                f"{direction}put [{width - 1}:0] {name};",
                f"wire [{width - 1}:0] raw_{name};",
            ]
        lines.append(extra)
        for name, port in found.items():
            target, source = (name, f"raw_{name}")[:: 1 if port.direction == "out" else -1]
            lines.append(f"assign {target} = {rewired.pop(name, source)};")
        assert not rewired
        lines += [
            f"inner inner({', '.join(f'.{name}(raw_{name})' for name in found)});",
            "endmodule",
        ]
        inner = modules(decoder, faults, dataclasses.replace(hardware, name="inner"))
        path = tmp_path / "edited copy.v"
        path.write_text("\n".join([*lines, inner]))
        return path

    return write
