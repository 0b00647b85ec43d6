"""A design's 512 lanes, for callers that choose the words and the draws themselves."""

import numpy as np

from noisygate.arrays import Bits
from noisygate.designs.netlist import Netlist
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.sheet import LANES, Layout, Sheet, pack
from noisygate.engines.netlist.driver import DesignLanes, plan_design


class FrameDriver:
    """`load` a word into each of the first lanes, then `step` while it `is_busy`."""

    def __init__(
        self, design: DesignSpec, netlist: Netlist, n: int, watch: tuple[str, ...] = ()
    ) -> None:
        plan = plan_design(design, netlist, n, watch)
        digits = design.pins["iterations"].width if "iterations" in design.pins else 0
        sizes = dict.fromkeys(("load", "evaluated", "done", "busy", "lost", "converged"), 1)
        sizes |= {"received": n, "decoded": n, "iterations": digits, "machine": plan.layout.rows}
        self.ports = Sheet(Layout(sizes))
        self._lanes = DesignLanes(design, plan, self.ports, self.ports.layout.start("machine"))
        self.pins = self._lanes.pins

    def load(self, words: Bits) -> None:
        """One word a line."""
        columns = np.zeros((1 + words.shape[1], LANES), bool)
        columns[0, : len(words)], columns[1:, : len(words)] = True, words.T
        self.ports["load"], self.ports["received"] = np.split(pack(columns), [1])

    def step(self) -> None:
        self._lanes.step()
        self.ports["load"] = 0

    @property
    def is_busy(self) -> bool:
        return bool((self.ports["load"] | self.ports["busy"]).any())
