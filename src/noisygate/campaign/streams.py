"""Opens a point's 512 lanes."""

import dataclasses

import numpy as np

from noisygate.campaign.point import Point
from noisygate.engines.lanes.fast import FastDecoder
from noisygate.engines.lanes.stream import DecoderFactory, Stream


def open_stream(point: Point, seed: np.random.SeedSequence) -> Stream:
    """On the netlist engine if the point asks for it, and else on the fast engine."""
    channel = point.channel
    if point.design:
        from noisygate.engines.netlist.design_stream import open_design

        specs = point.decoder, point.faults, channel
        timed = point.clock.netlist(point.design, *specs[:2]) if point.clock else None
        return open_design(point.design, *specs, seed, counted=point.counted, netlist=timed)
    make_decoder: DecoderFactory = FastDecoder
    if point.engine == "netlist":
        from noisygate.engines.netlist.decoder import NetlistDecoder

        # No short cut to the zero word here: a fault in the Verilog need not be symmetric.
        make_decoder = NetlistDecoder
    elif point.decoder.is_symmetric and not point.faults.depends_on_codeword:
        channel = dataclasses.replace(channel, codewords="zero")
    return Stream(
        point.decoder,
        point.faults,
        channel,
        seed,
        make_decoder,
        counted=point.counted,
        cycles=point.cycles or 0,
    )
