"""A program that builds and tests with cocotb's runner, in the working folder.

Its arguments are the simulator, the top module and the sources.
"""

import os
import sys

from cocotb_tools.runner import get_runner

from noisygate.eda.simulators import BUILD_FAILED


def main(simulator: str, top: str, *sources: str) -> int:
    runner, timescale = get_runner(simulator), ("1ns", "1ps")
    try:
        runner.build(sources=sources, hdl_toplevel=top, build_dir=".", timescale=timescale)
    except RuntimeError:
        return BUILD_FAILED
    runner.test(os.environ["COCOTB_TEST_MODULES"], top, timescale=timescale)
    return 0


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
