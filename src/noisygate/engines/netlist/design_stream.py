"""Opens a stream of frames through a design."""

import functools

import numpy as np

from noisygate.arrays import Bits
from noisygate.channel import ChannelSpec
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.injection import DRAW, inject
from noisygate.designs.netlist import Netlist
from noisygate.designs.sites import Sites, draw_rates, faulty_sites
from noisygate.designs.spec import DesignSpec
from noisygate.engines.lanes.ports import LaneSpec, port_sizes
from noisygate.engines.lanes.sheet import Sheet
from noisygate.engines.lanes.stream import Stream
from noisygate.engines.netlist.driver import DesignLanes, plan_design
from noisygate.engines.netlist.rare_draws import FAIR_BITS, DrawRange, fair_rows, rare_runs
from noisygate.engines.netlist.x_check import check_unknowns
from noisygate.errors import InputError
from noisygate.faults.models import FaultModel, require_agreement
from noisygate.faults.spec import FaultSpec


def open_design(
    design: DesignSpec,
    decoder: DecoderSpec,
    faults: FaultSpec,
    channel: ChannelSpec,
    seed: np.random.SeedSequence,
    *,
    counted: Bits | None = None,
    netlist: Netlist | None = None,
    watch: tuple[str, ...] = (),
) -> Stream:
    """Only the decoder's code matters. A `netlist` with the design's ports runs in place of its
    own. The outputs in `watch` can be read from `stream.decoders.pins` after each step.
    """
    check_unknowns(design, decoder.code.n, is_faulty=faults.is_random or netlist is not None)
    # The stream fills these regions, which are the first of the machine's own rows.
    draws = {
        f"design's {port}": np.full(design.input_widths[port], chance)
        for port, chance in design.coins.items()
    }
    rare: tuple[DrawRange, ...] = ()
    if netlist is None and faults.is_random:
        sites = faulty_sites(design.netlist, faults)
        netlist, rates = faulty_netlist(design, sites, faults.model), draw_rates(sites, faults)
        if not (rare := rare_runs(rates)):
            draws[f"design's {DRAW}"] = rates
    plan = plan_design(design, netlist or design.netlist, decoder.code.n, watch)
    drawn = sum(map(len, draws.values()))

    def lanes(ports: Sheet) -> DesignLanes:
        return DesignLanes(design, plan, ports, ports.layout.start("spare") - drawn, rare)

    draws = {FAIR_BITS: np.full(fair_rows(rare), 0.5)} | draws if rare else draws
    sizes = port_sizes(decoder, faults, ()) | {name: len(rates) for name, rates in draws.items()}
    sizes["spare"] = plan.layout.rows - drawn
    sizes["iterations"] = design.pins["iterations"].width if "iterations" in design.pins else 0
    spec = LaneSpec(decoder.code, sizes, draws, lanes, is_clocked=True, ties_frames=True)
    return Stream(spec, channel, seed, counted=counted)


def faulty_netlist(design: DesignSpec, sites: Sites, model: FaultModel) -> Netlist:
    if DRAW in design.input_widths:
        raise InputError(f"{design.sources.top} has a port {DRAW} already. Rename it.")
    require_agreement(model)
    return _inject(design.netlist, sites, model)


# The points of a sweep share one netlist, and so one plan.
_inject = functools.lru_cache(maxsize=32)(inject)
