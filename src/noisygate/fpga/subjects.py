"""What `synth` is given: one of our exports, or a user's design."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

from noisygate.decoders.spec import DecoderSpec
from noisygate.designs.own_export import refuse_decoder_options
from noisygate.designs.spec import DesignSpec
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.faults.spec import NO_FAULTS, FaultSpec
from noisygate.fpga import netlist_check
from noisygate.fpga.mapping import Mapped, map_to_cells
from noisygate.fpga.netlist_check import NetlistCheck
from noisygate.fpga.targets import Area, Device, Target
from noisygate.hardware import export
from noisygate.hardware.ports import beats, clocks_per_iteration, ports, takes_short_cuts
from noisygate.hardware.spec import DEFAULT_HARDWARE, HardwareSpec


class Subject(ABC):
    """`least` is what it is known to need before synthesis, with a flip-flop for each port bit."""

    name: str
    settings: Mapping[str, object]
    clock: str | None
    least = Area()
    clocks_per_iteration: int | None = None
    # What to try when it does not fit, other than a larger device.
    smaller = ""

    @abstractmethod
    def mapped(self, target: Target, device: Device) -> Mapped: ...

    def without_faults(self) -> "Subject | None":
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


class Export(Subject):
    def __init__(self, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec) -> None:
        if faults.is_in_sites:
            raise InputError(
                "synth does not put faults in cells or registers. Write the injectors with "
                "`noisygate verilog`, and synthesize that file."
            )
        self._specs = decoder, faults, hardware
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

    def without_faults(self) -> "Export | None":
        decoder, faults, hardware = self._specs
        return Export(decoder, NO_FAULTS, hardware) if faults.takes_draws or faults.stuck else None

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
    handing_over = iterations + (not hardware.pipeline)
    # Where an iteration takes many clocks, the next frame comes in while the draws are made.
    decoding = max(handing_over, iterations * clocks_per_iteration(decoder, faults, hardware))
    streaming = beats(decoder.code.n, hardware.width) if hardware.width else 0
    # With no slack on either side, every second frame waits a clock for the input register.
    is_tight = not hardware.pipeline and decoding == streaming == handing_over
    return max(decoding, streaming) + is_tight / 2


class UserDesign(Subject):
    """Its top module as it stands, so that tied inputs stay inputs."""

    def __init__(
        self, design: DesignSpec, decoder: DecoderSpec, faults: FaultSpec, hardware: HardwareSpec
    ) -> None:
        refuse_decoder_options(decoder, design)
        given = {"name": hardware.name} | faults.settings() | hardware.settings()
        usual = {"name": DEFAULT_HARDWARE.name} | NO_FAULTS.settings() | DEFAULT_HARDWARE.settings()
        if idle := [key for key, value in given.items() if value != usual.get(key)]:
            raise InputError(
                f"--{idle[-1].replace('_', '-')} has no effect on --design, whose Verilog is "
                "synthesized as it stands. Leave it out."
            )
        design.check(decoder.code)
        self._design, self._code = design, decoder.code
        self.name, self.clock = f"the module {design.sources.top}", design.clock
        self.settings = {
            "code": decoder.code.name,
            **design.settings(),
            "design_hash": design.digest,
        }

    def mapped(self, target: Target, device: Device) -> Mapped:
        return map_to_cells(self._design.sources, self._design.sources.top, target, device)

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
