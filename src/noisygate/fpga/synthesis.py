"""What a design costs on an FPGA, how fast it runs, and whether synthesis kept its behaviour."""

import dataclasses
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from noisygate import values
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.own_export import DesignLike, design_for
from noisygate.eda import tools
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.fpga.mapping import Mapped, Triples, find_triples
from noisygate.fpga.netlist_check import NetlistCheck
from noisygate.fpga.routing import DoesNotFit, Routed, choose_device, route, wrapped
from noisygate.fpga.subjects import Export, Subject, UserDesign
from noisygate.fpga.targets import Device, Router, Target, find_target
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
    clocks_per_iteration: int | None
    throughput_mbps: float | None
    worst_throughput_mbps: float | None
    replay: NetlistCheck | None
    cells: Mapping[str, int]
    tools: Mapping[str, str]
    routing_log: str | None
    block_rams: int
    hardening: Triples | None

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
    design: DesignLike = None,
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
        design: a design file, whose Verilog is synthesized in the export's place.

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
    own = None if design is None else design_for(decoder, NO_FAULTS, design=design)
    specs = decoder, faults, hardware
    subject = UserDesign(own, *specs) if own else Export(*specs)
    if replay:
        subject.prepare_replay()
    programs = ["yosys", *([router.program] if router else [])]
    versions = {program: tools.require(program).version for program in programs}

    mapped, chosen, routed = _implement(subject, family, candidates, router, announce)
    area = plain = mapped.area
    if fault_free := subject.without_faults():
        announce("Synthesizing without faults, for the fault layer's share")
        plain = fault_free.mapped(family, candidates[0]).area
    checked = None
    if replay and area.block_rams and not family.models_block_ram:
        message = f"the netlist is not replayed: Yosys has no model of the {family.name} block RAM."
        warnings.warn(message, InputWarning, stacklevel=2)
    elif replay:
        announce("Replaying frames on the netlist")
        checked = subject.replay(mapped)

    rates: list[float | None] = [None, None]
    if routed and (clocks := subject.clocks_per_word()):
        rates = [round(routed.fmax_mhz * decoder.code.n / each, 2) for each in clocks]
    return SynthesisReport(
        settings={**subject.settings, "target": family.name, "device": chosen.name},
        luts=area.luts,
        flip_flops=area.flip_flops,
        fault_luts=area.luts - plain.luts,
        fault_flip_flops=area.flip_flops - plain.flip_flops,
        fault_lut_share=_share_added(plain.luts, area.luts),
        fault_flip_flop_share=_share_added(plain.flip_flops, area.flip_flops),
        fmax_mhz=routed.fmax_mhz if routed else None,
        clocks_per_iteration=subject.clocks_per_iteration,
        throughput_mbps=rates[0],
        worst_throughput_mbps=rates[1],
        replay=checked,
        cells=mapped.cells,
        tools=versions,
        routing_log=str(routed.log) if routed else None,
        block_rams=area.block_rams,
        hardening=find_triples(mapped.module()) if hardware.harden != "none" else None,
    )


def _implement(
    subject: Subject,
    family: Target,
    candidates: list[Device],
    router: Router | None,
    announce: Callable[[str], None],
) -> tuple[Mapped, Device, Routed | None]:
    try:
        if router:
            # Known before synthesis, which takes minutes on a code that is far too large.
            choose_device(subject.least, candidates, "at least ")
        announce(f"Synthesizing for {family.name}")
        mapped = subject.mapped(family, candidates[0])
        if not router:
            return mapped, candidates[0], None
        module = mapped.module()
        port_bits = sum(len(p["bits"]) for n, p in module["ports"].items() if n != subject.clock)
        needed = mapped.area._replace(flip_flops=mapped.area.flip_flops + port_bits)
        chosen = choose_device(needed, candidates)
        announce(f"Placing and routing {mapped.area.luts:,} LUTs on the {chosen.part}")
        return (
            mapped,
            chosen,
            route(wrapped(module, router.register, subject.clock), router, chosen),
        )
    except DoesNotFit as problem:
        raise InputError(
            f"{subject.name} {problem}, counting a flip-flop for each port bit. Use "
            f"{subject.smaller}a larger device or a smaller code, or --no-route for the area alone."
        ) from None


def _share_added(before: int, after: int) -> float:
    return round(1 - before / after, 4) if after else 0.0
