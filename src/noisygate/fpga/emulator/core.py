"""The emulator, from its UART pins in. It holds the decoder as `noisygate verilog` exports it."""

from amaranth import (
    Cat,
    ClockDomain,
    ClockSignal,
    Const,
    DomainRenamer,
    Instance,
    Module,
    ResetInserter,
    ResetSignal,
    Signal,
    Value,
)
from amaranth.back import rtlil
from amaranth.lib import wiring
from amaranth.lib.crc.catalog import CRC32_ISO_HDLC
from amaranth.lib.data import StructLayout, View
from amaranth.lib.wiring import Component, In, Out

from noisygate.fpga.emulator import protocol
from noisygate.fpga.emulator.counters import Counters
from noisygate.fpga.emulator.reporter import Reporter
from noisygate.fpga.emulator.source import FrameSource
from noisygate.fpga.emulator.spec import EmulatorSpec
from noisygate.fpga.emulator.uart import UartReceiver, UartTransmitter
from noisygate.hardware import export
from noisygate.hardware.backend import write_verilog
from noisygate.hardware.generators.constants import THRESHOLD_BITS
from noisygate.hardware.generators.model import threshold
from noisygate.hardware.library import Library
from noisygate.hardware.ports import ports
from noisygate.hardware.spec import GENERATORS

MODULE = "noisygate_emulator"


def emulator_verilog(design: EmulatorSpec, clock_hz: int) -> str:
    """The module `MODULE`, with the ports `clk`, `rst`, `rx`, `tx` and `busy`, and all below it."""
    library = Library(MODULE)
    core = rtlil.convert(Emulator(design, clock_hz), name=MODULE, platform=library, emit_src=False)
    decoder = export.modules(design.decoder, design.faults, design.hardware)
    return write_verilog([core, *library.sources]) + decoder


class Emulator(Component):
    """`busy` is high while it measures or answers."""

    def __init__(self, design: EmulatorSpec, clock_hz: int) -> None:
        self._design, self._clock_hz = design, clock_hz
        super().__init__({"rx": In(1, init=1), "tx": Out(1, init=1), "busy": Out(1)})

    def elaborate(self, platform: object) -> Module:
        m = Module()
        design, divisor = self._design, round(self._clock_hz / protocol.BAUD)
        m.submodules.receiver = receiver = UartReceiver(divisor)
        m.submodules.transmitter = transmitter = UartTransmitter(divisor)
        m.d.comb += [receiver.rx.eq(self.rx), self.tx.eq(transmitter.tx)]
        received = receiver.bytes

        def is_command(command: int) -> Value:
            return received.valid & (received.payload == command)

        started, is_payload = Signal(), Signal()
        m.d.comb += is_payload.eq(received.valid & ~received.payload[-1] & ~started)
        m.d.sync += started.eq((started | is_command(protocol.GO)) & ~is_command(protocol.LOAD))
        n = design.decoder.code.n
        layout = StructLayout(protocol.register_widths(n))
        loaded = Signal(protocol.PAYLOAD_BITS * protocol.payload_bytes(n), reset_less=True)
        with m.If(is_payload):
            m.d.sync += loaded.eq(Cat(loaded[protocol.PAYLOAD_BITS :], received.payload))
        m.submodules.check = check = CRC32_ISO_HDLC().create()
        m.d.comb += [
            check.start.eq(is_command(protocol.LOAD)),
            check.valid.eq(is_payload),
            check.data.eq(received.payload),
        ]

        # Every run starts from reset, which is also when the generators take their seed.
        m.domains.run = run = ClockDomain(local=True)
        m.d.comb += [run.clk.eq(ClockSignal()), run.rst.eq(~started)]
        counters = self._experiment(m, View(layout, loaded[: layout.size]))

        words: dict[str, Value | int] = {
            "greeting": protocol.greeting(),
            **design.fingerprints,
            "generator": GENERATORS.index(design.generator),
            "clock_hz": self._clock_hz,
            "registers_check": check.crc,
            "started": started,
            **{name: getattr(counters, name) for name in ("finished", *protocol.COUNTERS)},
        }
        status = [words[name] for name in protocol.STATUS_WORDS]
        reporter = Reporter(status, counters, design.decoder.max_iterations)
        wiring.connect(m, reporter.answer, transmitter.bytes)
        # A new run also ends an answer that nobody waits for any more.
        m.submodules.reporter = ResetInserter(is_command(protocol.LOAD))(reporter)
        m.d.comb += [
            reporter.status.eq(is_command(protocol.STATUS)),
            reporter.dump.eq(is_command(protocol.DUMP)),
            counters.paused.eq(reporter.busy),
        ]
        m.d.sync += self.busy.eq(reporter.busy | (started & ~counters.finished))
        return m

    def _experiment(self, m: Module, registers: View) -> Counters:
        """Source, decoder and counters in a row."""
        design, in_run = self._design, DomainRenamer("run")
        source, counters = FrameSource(design), Counters(design.decoder)
        m.submodules.source, m.submodules.counters = in_run(source), in_run(counters)
        for name in protocol.register_widths(design.decoder.code.n):
            for unit in (source, counters):
                if name in unit.signature.members:
                    m.d.comb += getattr(unit, name).eq(registers[name])

        frames, results = source.frames, counters.results
        decoded, sent = Signal.like(frames.p.sent), Signal.like(frames.p.sent, reset_less=True)
        # The decoder holds one frame at a time.
        with m.If(frames.valid & frames.ready):
            m.d.run += sent.eq(frames.p.sent)
        m.d.comb += results.p.errors.eq(decoded ^ sent)
        wires = {
            "clk": ClockSignal("run"),
            "rst": ResetSignal("run"),
            "in_valid": frames.valid,
            "in_ready": frames.ready,
            "in_word": frames.p.received,
            "out_valid": results.valid,
            "out_ready": results.ready,
            "out_word": decoded,
            "out_iterations": results.p.iterations,
            "out_converged": results.p.converged,
            "evaluating": Signal(),
            # Only the XOR and MAJ gates have a register for their ε.
            **{f"{kind}_threshold": Const(0, THRESHOLD_BITS) for kind in design.decoder.gate_kinds},
            **{name: registers[name] for name in ("seed", "xor_threshold", "maj_threshold")},
            "coin_threshold": Const(threshold(design.decoder.coin_probability), THRESHOLD_BITS),
        }
        found = ports(design.decoder, design.faults, design.hardware)
        connections = ((port.direction[0], name, wires[name]) for name, port in found.items())
        m.submodules.decoder = Instance(design.hardware.name, *connections)
        return counters
