"""One proof, and how Yosys runs it."""

import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from noisygate.eda import yosys

# A fault to plant: a value of the harness's SABOTAGE, or a text of the design and its replacement.
Sabotage = int | tuple[str, str]


class Method(NamedTuple):
    sat_options: str
    reach: str


COMBINATIONAL = Method("", "all inputs")
INDUCTION = Method("-tempinduct -maxsteps 30", "all time, by induction")


def bounded(clocks: int) -> Method:
    return Method(f"-tempinduct-baseonly -maxsteps {clocks}", f"BOUNDED: {clocks} clocks")


def whole_frame(iterations: int) -> Method:
    """A clock each for the reset, the load and the result."""
    return bounded(iterations + 3)._replace(reach=f"all frames of up to {iterations} iterations")


@dataclass(frozen=True)
class Proof:
    """The output `ok` of the module `top` in the file `harness` is always 1."""

    claim: str
    case: str
    design: str
    harness: str
    top: str
    method: Method
    parameters: dict[str, int]
    macros: tuple[str, ...] = ()
    sabotages: tuple[Sabotage, ...] = (1,)

    def verdict(self, sabotage: Sabotage = 0) -> str:
        """`proved`, `refuted`, or `undecided` where the induction does not close."""
        design, parameters = self.design, self.parameters | {"SABOTAGE": sabotage}
        if isinstance(sabotage, tuple):
            design, parameters["SABOTAGE"] = design.replace(*sabotage), 0
        settings = " ".join(
            f"-chparam {name} " + "256'd" * (value >= 2**31) + str(value)
            for name, value in parameters.items()
        )
        script = f"""
            read_verilog design.v
            read_verilog -defer {" ".join(f"-D{macro}" for macro in self.macros)} {self.harness}
            hierarchy -check -top {self.top} {settings}
            proc; flatten; memory_map; opt_expr; opt_clean
            sat {self.method.sat_options} -prove ok 1
        """
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "design.v").write_text(design)
            shutil.copy(Path(__file__).parent / self.harness, folder)
            log = yosys.run(script, Path(folder))
        if "FAIL!" in log:
            return "refuted"
        return "proved" if "SUCCESS!" in log else "undecided"

    def complaints(self) -> Iterator[str]:
        if (verdict := self.verdict()) != "proved":
            yield f"{self.case}: {verdict}"
        for sabotage in self.sabotages:
            if (verdict := self.verdict(sabotage)) != "refuted":
                yield f"{self.case}: {verdict} in spite of sabotage {sabotage}"
