"""The size and the clock rate of the (96,64) memory."""

from collections.abc import Iterator

import noisygate


def measure(bench) -> Iterator[list[str]]:
    decoder = noisygate.DecoderSpec(noisygate.load_code("ols:k=64,t=2"), "majority-syndrome")
    hardware = noisygate.HardwareSpec(part="memory", pipeline=True)
    report = noisygate.synthesize(decoder, hardware=hardware, target="ecp5", replay=False)
    yield [
        "pipelined (96,64) memory of 256 words, routed on an ECP5",
        f"{report.fmax_mhz:.0f} MHz, {report.luts:,} LUTs",
    ]
