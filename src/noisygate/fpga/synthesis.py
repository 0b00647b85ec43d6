"""What a design costs on an FPGA, how fast it runs, and whether synthesis kept its behaviour."""

import dataclasses
import sys
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from noisygate import values
from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.hardening import tripled_registers
from noisygate.designs.injectors import injected_verilog
from noisygate.designs.own_export import DesignLike
from noisygate.designs.sources import Sources
from noisygate.designs.spec import DesignSpec
from noisygate.eda import tools
from noisygate.errors import InputError, InputWarning
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.fpga import netlist_check
from noisygate.fpga.mapping import Mapped, Triples, find_triples, map_to_cells
from noisygate.fpga.netlist_check import NetlistCheck
from noisygate.fpga.routing import DoesNotFit, Routed, choose_device, route, wrapped
from noisygate.fpga.targets import Area, Device, Router, Target, find_target
from noisygate.hardware import export
from noisygate.hardware.ports import (
    beats,
    clocks_per_iteration,
    llrs_per_beat,
    loading_clocks,
    ports,
    takes_short_cuts,
)
from noisygate.hardware.spec import DEFAULT_HARDWARE, NETLIST_KEYS, HardwareSpec, check_specs
from noisygate.subjects import Design, subject_for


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
    iterations_per_second: int | None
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
    circuit: _Circuit
    if design is None and not hardware.hardens_by_name:
        circuit = _ExportCircuit(decoder, faults, hardware)
    else:
        subject = subject_for(decoder, NO_FAULTS, hardware, design)
        assert isinstance(subject, Design)
        circuit = _UserCircuit(subject.design, decoder, faults, hardware)
    if replay:
        circuit.prepare_replay()
    programs = ["yosys", *([router.program] if router else [])]
    versions = {program: tools.require(program).version for program in programs}

    mapped, chosen, routed = _implement(circuit, family, candidates, router, announce)
    area = plain = mapped.area
    if fault_free := circuit.without_faults():
        announce("Synthesizing without faults, for the fault layer's share")
        plain = fault_free.mapped(family, candidates[0]).area
    checked = None
    if replay and area.block_rams and not family.models_block_ram:
        message = f"the netlist is not replayed: Yosys has no model of the {family.name} block RAM."
        warnings.warn(message, InputWarning, stacklevel=2)
    elif replay:
        announce("Replaying frames on the netlist")
        checked = circuit.replay(mapped)

    rates: list[float | None] = [None, None]
    if routed and (clocks := circuit.clocks_per_word()):
        rates = [round(routed.fmax_mhz * decoder.code.n / each, 2) for each in clocks]
    iterations_per_second = None
    if routed and circuit.clocks_per_iteration:
        iterations_per_second = round(routed.fmax_mhz * 1e6 / circuit.clocks_per_iteration)
    return SynthesisReport(
        settings={**circuit.settings, "target": family.name, "device": chosen.name},
        luts=area.luts,
        flip_flops=area.flip_flops,
        fault_luts=area.luts - plain.luts,
        fault_flip_flops=area.flip_flops - plain.flip_flops,
        fault_lut_share=_share_added(plain.luts, area.luts),
        fault_flip_flop_share=_share_added(plain.flip_flops, area.flip_flops),
        fmax_mhz=routed.fmax_mhz if routed else None,
        clocks_per_iteration=circuit.clocks_per_iteration,
        iterations_per_second=iterations_per_second,
        throughput_mbps=rates[0],
        worst_throughput_mbps=rates[1],
        replay=checked,
        cells=mapped.cells,
        tools=versions,
        routing_log=str(routed.log) if routed else None,
        block_rams=area.block_rams,
        hardening=find_triples(mapped.module()) if circuit.has_triples else None,
    )


class _Circuit(ABC):
    """What is synthesized: one of our exports, or a user's design.

    `least` is what it is known to need before synthesis, with a flip-flop for each port bit.
    """

    name: str
    settings: Mapping[str, object]
    clock: str | None
    least = Area()
    clocks_per_iteration: int | None = None
    # What to try when it does not fit, other than a larger device.
    smaller = ""
    # Whether its Verilog has registers that we tripled.
    has_triples = False

    @abstractmethod
    def mapped(self, target: Target, device: Device) -> Mapped: ...

    def without_faults(self) -> "_Circuit | None":
        """None if it has no fault layer."""
        return None

    @abstractmethod
    def prepare_replay(self) -> None:
        """Refuse now what the replay would, since synthesis takes long."""

    @abstractmethod
    def replay(self, mapped: Mapped) -> NetlistCheck:
        """Run words through the synthesized cells."""

    @abstractmethod
    def clocks_per_word(self) -> tuple[float, float] | None:
        """At one iteration and at the limit, if that is known."""


class _ExportCircuit(_Circuit):
    def __init__(self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> None:
        if faults.is_in_sites:
            raise InputError(
                "synth does not put faults in cells or registers. Write the injectors with "
                "`noisygate verilog`, and synthesize that file."
            )
        self._specs, self.has_triples = (decoder, faults, hardware), hardware.harden != "none"
        found = ports(*self._specs)
        faults.check(decoder)
        self.name = f"the {hardware.part} for {decoder.code.name}"
        self.settings = decoder.settings() | faults.settings() | hardware.settings()
        self.clock = "clk" if "clk" in found else None
        port_bits = sum(port.width for name, port in found.items() if name != self.clock)
        self.least = Area(flip_flops=decoder.code.n * bool(self.clock) + port_bits)
        if self.clock:
            self.clocks_per_iteration = clocks_per_iteration(*self._specs)
        if hardware.depth:
            self.smaller = "a lower --depth, "
        elif self.clock and port_bits > 400:
            self.smaller = "--draws on-chip --interface axis, "

    def mapped(self, target: Target, device: Device) -> Mapped:
        _, faults, hardware = self._specs
        has_carry_test = hardware.part == "decoder" and takes_short_cuts(faults, hardware)
        return map_to_cells(
            {"design.v": export.modules(*self._specs)},
            hardware.name,
            target,
            device,
            *target.short_cut_options * has_carry_test,
            is_pipelined=faults.takes_draws and hardware.generator == "sparse",
        )

    def without_faults(self) -> "_ExportCircuit | None":
        decoder, faults, hardware = self._specs
        return (
            _ExportCircuit(decoder, NO_FAULTS, hardware)
            if faults.takes_draws or faults.stuck
            else None
        )

    def prepare_replay(self) -> None:
        decoder, _, hardware = self._specs
        netlist_check.refuse_endless(decoder)
        if hardware.part != "decoder":
            try:
                tools.require("iverilog")
            except InputError as problem:
                raise InputError(f"{problem} (or add --no-replay)") from None

    def replay(self, mapped: Mapped) -> NetlistCheck:
        is_decoder = self._specs[2].part == "decoder"
        check = netlist_check.check_decoder if is_decoder else netlist_check.check_part
        return check(*self._specs, mapped.plain_verilog())

    def clocks_per_word(self) -> tuple[float, float]:
        if not self.clock:
            return 1, 1
        limit = self._specs[0].max_iterations
        return clocks_per_frame(*self._specs, 1), clocks_per_frame(*self._specs, limit)


def clocks_per_frame(
    decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec, iterations: int
) -> float:
    """The mean in an unbroken stream of frames that each take so many iterations, from 1 up."""
    pace = clocks_per_iteration(decoder, faults, hardware)
    in_beats = beats(decoder.code.n, llrs_per_beat(decoder, hardware))
    if decoder.is_layered:
        # Only the result's way out overlaps the next frame.
        sending = beats(decoder.code.n, hardware.width) if hardware.width else 0
        return max(loading_clocks(decoder, hardware) + iterations * pace + 1, sending)
    handing_over = iterations + (not hardware.pipeline)
    # Where an iteration takes many clocks, the next frame comes in while the draws are made.
    decoding = max(handing_over, iterations * pace)
    streaming = in_beats if hardware.width else 0
    # With no slack on either side, every second frame waits a clock for the input register.
    is_tight = not hardware.pipeline and decoding == streaming == handing_over
    return max(decoding, streaming) + is_tight / 2


class _UserCircuit(_Circuit):
    """Its top module as it stands, or hardened and written as gates. Tied inputs stay inputs."""

    def __init__(
        self, design: DesignSpec, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec
    ) -> None:
        given = {"name": hardware.name} | faults.settings() | hardware.settings()
        usual = {"name": DEFAULT_HARDWARE.name} | NO_FAULTS.settings() | DEFAULT_HARDWARE.settings()
        idle = [key for key, value in given.items() if value != usual.get(key)]
        idle = [key for key in idle if key not in NETLIST_KEYS]
        if idle:
            raise InputError(
                f"--{idle[-1].replace('_', '-')} has no effect on --design or --harden PATTERNS, "
                "whose Verilog is synthesized without faults. Leave it out."
            )
        design.check(decoder.code)
        self._design, self._code, self._sources = design, decoder.code, design.sources
        if design.harden:
            self._sources = Sources.of_text(injected_verilog(design, NO_FAULTS), design.sources.top)
            self.has_triples = bool(tripled_registers(design.netlist))
        self.name, self.clock = f"the module {design.sources.top}", design.clock
        self.settings = {
            "code": decoder.code.name,
            **design.settings(),
            "design_hash": design.digest,
        }

    def mapped(self, target: Target, device: Device) -> Mapped:
        return map_to_cells(self._sources, self._sources.top, target, device)

    def prepare_replay(self) -> None:
        try:
            self._design.netlist  # noqa: B018
        except InputError as problem:
            cause = str(problem).removesuffix(", or use --engine rtl.").rstrip(".")
            raise InputError(f"{cause}, or add --no-replay.") from None

    def replay(self, mapped: Mapped) -> NetlistCheck:
        return netlist_check.check_design(self._design, self._code, mapped.plain_verilog())

    def clocks_per_word(self) -> tuple[float, float] | None:
        if self.clock and self._design.latency is None:
            return None
        clocks = 1 + (self._design.latency or 0)
        return clocks, clocks


def _implement(
    circuit: _Circuit,
    family: Target,
    candidates: list[Device],
    router: Router | None,
    announce: Callable[[str], None],
) -> tuple[Mapped, Device, Routed | None]:
    try:
        if router:
            # Known before synthesis, which takes minutes on a code that is far too large.
            choose_device(circuit.least, candidates, "at least ")
        announce(f"Synthesizing for {family.name}")
        mapped = circuit.mapped(family, candidates[0])
        if not router:
            return mapped, candidates[0], None
        module = mapped.module()
        port_bits = sum(len(p["bits"]) for n, p in module["ports"].items() if n != circuit.clock)
        needed = mapped.area._replace(flip_flops=mapped.area.flip_flops + port_bits)
        chosen = choose_device(needed, candidates)
        announce(f"Placing and routing {mapped.area.luts:,} LUTs on the {chosen.part}")
        return (
            mapped,
            chosen,
            route(wrapped(module, router.register, circuit.clock), router, chosen),
        )
    except DoesNotFit as problem:
        raise InputError(
            f"{circuit.name} {problem}, counting a flip-flop for each port bit. Use "
            f"{circuit.smaller}a larger device or a smaller code, or --no-route for the area alone."
        ) from None


def _share_added(before: int, after: int) -> float:
    return round(1 - before / after, 4) if after else 0.0
