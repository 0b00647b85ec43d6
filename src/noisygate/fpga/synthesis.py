"""What an export costs on an FPGA, how fast it runs, and whether synthesis kept its behaviour."""

import dataclasses
import sys
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from noisygate import values
from noisygate.decoders.spec import DecoderSpec
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.fpga.mapping import Mapped, map_to_cells
from noisygate.fpga.netlist_check import NetlistCheck, check_netlist, refuse_endless
from noisygate.fpga.routing import DoesNotFit, Routed, choose_device, route, wrapped
from noisygate.fpga.targets import Area, Device, Router, find_target
from noisygate.hardware import export
from noisygate.hardware.ports import beats, clocks_per_iteration, ports
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec, check_specs


@dataclass(frozen=True)
class SynthesisReport:
    """Each key of `synth --json` is an attribute. What was not routed or replayed is None."""

    settings: Mapping[str, Any]
    luts: int
    flip_flops: int
    fault_luts: int
    fault_flip_flops: int
    fault_lut_share: float
    fault_flip_flop_share: float
    fmax_mhz: float | None
    clocks_per_iteration: int
    throughput_mbps: float | None
    worst_throughput_mbps: float | None
    replay: NetlistCheck | None
    cells: Mapping[str, int]
    tools: Mapping[str, str]
    routing_log: str | None

    def to_json(self) -> dict[str, object]:
        return dataclasses.asdict(self)


def synthesize(
    decoder: DecoderSpec,
    faults: FaultSpec = NO_FAULTS,
    hardware: HardwareSpec = DEFAULT_HARDWARE,
    *,
    target: str,
    device: str | None = None,
    route: bool = True,
    replay: bool = True,
    progress: bool = False,
) -> SynthesisReport:
    """Synthesize the export for `ice40`, `ecp5` or `xilinx`, and route it on the first two.

    The fault layer's cost is what the same export saves without faults.

    Args:
        decoder: the code and its decoder.
        faults: the fault layer to build in; none by default.
        hardware: the ports, and what else shapes the export.
        target: the FPGA family.
        device: a name such as `hx8k` or `45k`; by default the first usual one with room.
        route: whether to place and route, which gives the clock rate.
        replay: whether to run frames on the netlist; look at `report.replay.mismatches`.
        progress: whether to name each step on standard error.

    Example:
        synthesize(DecoderSpec(load_code("pg-7")), target="ice40", route=False).luts
    """
    check_specs(decoder, faults, hardware)
    for name, switch in {"route": route, "replay": replay, "progress": progress}.items():
        values.switch(switch, name)

    def announce(step: str) -> None:
        if progress:
            print(step, file=sys.stderr, flush=True)

    family = find_target(target)
    candidates = family.candidates(device)
    router = family.router if route else None
    port_bits = sum(port.width for port in ports(decoder, faults, hardware).values()) - 1
    faults.check(decoder)
    if replay:
        refuse_endless(decoder)
    programs = ["yosys", *([router.program] if router else [])]
    versions = {program: tools.require(program).version for program in programs}

    def mapped_with(faults: FaultSpec) -> Mapped:
        sources = {"design.v": export.modules(decoder, faults, hardware)}
        options = () if faults.takes_draws or faults.stuck else family.fault_free_options
        is_sparse = faults.takes_draws and hardware.generator == "sparse"
        return map_to_cells(
            sources, hardware.name, family, candidates[0], *options, is_pipelined=is_sparse
        )

    chosen, routed = candidates[0], None
    try:
        if router:
            # Known before synthesis, which takes minutes on a code that is far too large.
            least = Area(flip_flops=decoder.code.n + port_bits)
            choose_device(least, candidates, "at least ")
        announce(f"Synthesizing for {family.name}")
        mapped = mapped_with(faults)
        if router:
            needed = mapped.area._replace(flip_flops=mapped.area.flip_flops + port_bits)
            chosen = choose_device(needed, candidates)
            announce(f"Placing and routing {mapped.area.luts:,} LUTs on the {chosen.part}")
            routed = _route_alone(mapped, router, chosen)
    except DoesNotFit as problem:
        narrower = "--draws on-chip --interface axis, " * (port_bits > 400)
        raise InputError(
            f"the decoder for {decoder.code.name} {problem}, counting a flip-flop for each of "
            f"{port_bits:,} port bits. Use {narrower}a larger device or a smaller code, "
            "or --no-route for the area alone."
        ) from None

    area = plain = mapped.area
    if faults.takes_draws or faults.stuck:
        announce("Synthesizing without faults, for the fault layer's share")
        plain = mapped_with(NO_FAULTS).area
    checked = None
    if replay:
        announce("Replaying frames on the netlist")
        checked = check_netlist(decoder, faults, hardware, mapped.plain_verilog())

    def throughput(iterations: int) -> float | None:
        clocks = clocks_per_frame(decoder, faults, hardware, iterations)
        return round(routed.fmax_mhz * decoder.code.n / clocks, 2) if routed else None

    settings = decoder.settings() | faults.settings() | hardware.settings()
    return SynthesisReport(
        settings=settings | {"target": family.name, "device": chosen.name},
        luts=area.luts,
        flip_flops=area.flip_flops,
        fault_luts=area.luts - plain.luts,
        fault_flip_flops=area.flip_flops - plain.flip_flops,
        fault_lut_share=round(1 - plain.luts / area.luts, 4),
        fault_flip_flop_share=round(1 - plain.flip_flops / area.flip_flops, 4),
        fmax_mhz=routed.fmax_mhz if routed else None,
        clocks_per_iteration=clocks_per_iteration(decoder, faults, hardware),
        throughput_mbps=throughput(1),
        worst_throughput_mbps=throughput(decoder.max_iterations),
        replay=checked,
        cells=mapped.cells,
        tools=versions,
        routing_log=str(routed.log) if routed else None,
    )


def _route_alone(mapped: Mapped, router: Router, device: Device) -> Routed:
    return route(wrapped(mapped.module(), router.register), router, device)


def clocks_per_frame(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, iterations: int
) -> float:
    """The mean in an unbroken stream of frames that each take so many iterations, from 1 up."""
    # Where an iteration takes many clocks, the next frame comes in while the draws are made.
    decoding = max(iterations + 1, iterations * clocks_per_iteration(decoder, faults, hardware))
    streaming = beats(decoder.code.n, hardware.width) if hardware.width else 0
    # With no slack on either side, every second frame waits a clock for the input register.
    return max(decoding, streaming) + (decoding == streaming == iterations + 1) / 2
