"""The data path of a layered decoder, which takes one circulant a clock.

    totals ─► subtractor ─► comparator ─► replier ─► adder ─► shifter ─► totals, decided word
    messages ─┘    └───────► rests ─────────┘   └──► packer ─► messages

A block of totals is stored as its next reader needs it rotated, so one shifter is enough.
"""

from collections.abc import Callable, Mapping
from functools import partial

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component

from noisygate.circuit.logic import any_of, parity
from noisygate.decoders.spec import DecoderSpec
from noisygate.faults.spec import FaultSpec
from noisygate.hardware.control import rewinds
from noisygate.hardware.fault_layer import Injection, Steering, fault_layer
from noisygate.hardware.library import Unit, members
from noisygate.hardware.ports import address_bits, llr_bits, timetable_of
from noisygate.hardware.registers import clocked, named, voted
from noisygate.hardware.sequencer import Sequencer
from noisygate.hardware.spec import HardwareSpec
from noisygate.hardware.timetable import Timetable
from noisygate.hardware.units import CircuitUnit, kinds_in

# The checks whose syndromes one clock can combine, after their XORs.
_SYNDROME_GROUP = 32
# The instance that holds each of a lane's circuits, its comment, and the port with its slot.
_STEPS = {
    "subtract": ("subtractor", "Takes an edge's last message off its total.", "subtract_slot"),
    "gather": ("comparator", "Adds one edge to the summary of its check.", "gather_slot"),
    "reply": ("replier", "Gives a check's reply to one edge.", "reply_slot"),
    "add": ("adder", "Gives a variable's new total.", "add_slot"),
    "store": ("packer", "Gives the message that an edge keeps.", "add_slot"),
}


class LayeredDataPath:
    """Adds the RAMs, a lane for each check of a layer, the shifter and the sequencer to `m`."""

    def __init__(
        self,
        m: Module,
        platform: object,
        decoder: DecoderSpec,
        faults: FaultSpec,
        hardware: HardwareSpec,
    ) -> None:
        self._m, self._platform, self._decoder = m, platform, decoder
        self._faults, self._hardware = faults, hardware
        self._plan, self._tripled = timetable_of(decoder), hardware.harden == "all"
        self.sequencer = self._unit(
            "sequencer", Sequencer, self._plan, rewinds(decoder), hardware.harden != "none"
        )

    def _unit(self, name: str, kind: Callable[..., Component], *arguments: object) -> Unit:
        return Unit(self._m, self._platform, name, name, partial(kind, *arguments))

    def _ram(self, name: str, depth: int, lane_bits: int) -> Unit:
        return self._unit(name, TwoPortRam, depth, self._plan.z * lane_bits, self._tripled)

    def connect(self, block: Value, signals: Mapping[str, Value]) -> tuple[Value, Value]:
        """Returns the decided word, and whether it is a codeword.

        `block` has an LLR for each lane. `signals` has the control's outputs, the draws and the
        stuck bits, by their ports' names.
        """
        m, plan, sequencer, trace = self._m, self._plan, self.sequencer, self._decoder.layered_trace
        totals = self._ram("totals", len(plan.blocks), trace.total_bits)
        messages = self._ram("messages", len(plan.slots), trace.message_bits)
        rests = self._ram("rests", 2**plan.queue_bits, trace.rest_bits)
        shifter = self._unit("shifter", Shifter, plan.z, trace.total_bits, self._tripled)
        by_column = {
            "reads": sequencer["reads_total"],
            "read_address": sequencer["read_column"],
            "write_address": sequencer["write_column"],
            "write_word": shifter["rotated"],
        }
        totals.connect(by_column, writes=sequencer["writes_total"])
        old_totals = totals["read_word"]
        if rewinds(self._decoder):
            starts = self._ram("starts", len(plan.blocks), trace.total_bits)
            starts.connect(by_column, writes=sequencer["writes_start"])
            chosen = Mux(sequencer["rewinds_total"], starts["read_word"], old_totals)
            old_totals = named(m, "old_totals", chosen)

        words = {
            "llr": block,
            "old_total": old_totals,
            "old_message": messages["read_word"],
            "queued_rest": rests["read_word"],
        }
        lanes = self._lanes(words, signals)
        messages.connect(
            reads=sequencer["reads_message"],
            read_address=sequencer["message_slot"],
            writes=sequencer["stores"],
            write_address=sequencer["add_slot"],
            write_word=Cat(lane["new_message"] for lane in lanes),
        )
        rests.connect(
            reads=sequencer["reads_rest"],
            read_address=sequencer["rest_slot"][: plan.queue_bits],
            writes=sequencer["queues"],
            write_address=sequencer["gather_slot"][: plan.queue_bits],
            write_word=Cat(lane["new_rest"] for lane in lanes),
        )
        shifter.connect(sequencer.outputs, words=Cat(lane["new_total"] for lane in lanes))

        syndrome = self._unit("syndrome", DecidedWord, plan, self._hardware.harden)
        signs = shifter["rotated"][trace.total_bits - 1 :: trace.total_bits]
        syndrome.connect(sequencer.outputs, signs=signs)
        return syndrome["word"], syndrome["converged"]

    def _lanes(self, words: Mapping[str, Value], signals: Mapping[str, Value]) -> list[Unit]:
        """Each takes its own part of the `words`."""
        decoder, plan = self._decoder, self._plan
        injection = Injection.of(decoder, self._faults, self._hardware)
        steering = Steering(decoder, self._faults, signals)
        build = partial(CheckLane, decoder, injection, plan, self._tripled)
        shared = {**signals, **self.sequencer.outputs}
        lanes = []
        for number in range(plan.z):
            lane = Unit(self._m, self._platform, f"check_{number}", "check", build)
            own = {
                port: word.word_select(number, len(word) // plan.z) for port, word in words.items()
            }
            own["gathers"] = self.sequencer["gathers"][number]
            # Nothing reads what a lane makes in a slot without an edge, so any gates will do.
            edges = plan.edges[:, number].clip(0).tolist()
            lane.connect(shared, **own, **steering.inputs(lane, {"edge": edges}))
            lanes.append(lane)
        return lanes


class WordLoader(Component):
    """Counts the blocks of a parallel word as they are taken, and takes the word with its last.
    If the offer is withdrawn, the next one starts from the first block.

    `turn` has a bit for each block. Choosing by those takes a third fewer LUTs than by the number.
    """

    def __init__(self, blocks: int, tripled: bool) -> None:
        self._tripled = tripled
        outputs = {"in_ready": 1, "block_number": address_bits(blocks), "turn": blocks}
        super().__init__(members({"in_valid": 1, "block_ready": 1}, outputs))

    def elaborate(self, platform: object) -> Module:
        m, number = Module(), self.block_number
        turn = Signal(len(self.turn), init=1, name="turn_register")
        m.d.comb += [self.turn.eq(turn), self.in_ready.eq(self.block_ready & turn[-1])]
        moves_on = named(m, "moves_on", self.in_valid & self.block_ready & ~turn[-1])
        clocked(
            m,
            number.eq(Mux(moves_on, (number + 1)[:-1], 0)),
            turn.eq(Mux(moves_on, Cat(0, turn[:-1]), 1)),
            tripled=self._tripled,
        )
        return m


def block_of(m: Module, word: Value, turn: Value, plan: Timetable) -> Value:
    """The LLRs of the block whose turn it is.

    This is no unit, since Amaranth allows a module fewer inputs than a long word has bits.
    """
    bits = len(word) // plan.code.n
    blocks = (word[block.start * bits : block.stop * bits] for block in plan.blocks)
    chosen = [
        block & is_due.replicate(len(block)) for block, is_due in zip(blocks, turn, strict=True)
    ]
    return named(m, "loader_block", any_of(chosen), plan.z * bits)


class CheckLane(Component):
    """One check of each layer, an edge a clock. While it replies to one check's edges from that
    check's closed summary, it gathers the next check's.

    With `loads`, `new_total` comes from the last clock's `llr`.
    """

    reset_less = True

    def __init__(
        self, decoder: DecoderSpec, injection: Injection, plan: Timetable, tripled: bool
    ) -> None:
        self._injection, self._has_gaps = injection, plan.has_gaps
        self._slots = slots = len(plan.slots)
        self._trace = trace = decoder.layered_trace
        self._tripled = tripled
        self._widths = {
            "llr": llr_bits(decoder),
            "total": trace.total_bits,
            "message": trace.message_bits,
            "rest": trace.rest_bits,
            "summary": trace.summary_bits,
            "reply": trace.reply_bits,
            "phase": len(trace.phases),
        }
        inputs = dict.fromkeys(("fresh", "gathers", "closes", "loads"), 1)
        inputs |= {"llr": llr_bits(decoder), "phase": len(trace.phases)}
        inputs |= {"old_total": trace.total_bits, "old_message": trace.message_bits}
        inputs["queued_rest"] = trace.rest_bits
        for kind, gates in decoder.gates.items():
            self._widths[f"{kind}_output"] = gates.bits
            inputs |= injection.controls_of_kind(kind, gates.bits * slots)
        for step, (_, _, slot_port) in _STEPS.items():
            if injection.is_present and kinds_in(getattr(trace, step)):
                inputs[slot_port] = address_bits(slots)
        outputs = {"new_rest": trace.rest_bits, "new_total": trace.total_bits}
        super().__init__(members(inputs, outputs | {"new_message": trace.message_bits}))

    def elaborate(self, platform: object) -> Module:
        m, run = Module(), self._run

        def register(name: str, width: int) -> Signal:
            return Signal(width, name=f"{name}_register", reset_less=True)

        def delayed(name: str, value: Value) -> Signal:
            stage = register(name, len(value))
            clocked(m, stage.eq(value), tripled=self._tripled)
            return stage

        # A frame's first iteration ignores the RAM, which therefore never needs clearing.
        message = delayed("message", Mux(self.fresh, 0, self.old_message))
        rest = run(m, platform, "subtract", total=self.old_total, message=message)["rest"]
        rest = delayed("rest", rest)
        m.d.comb += self.new_rest.eq(rest)

        summary = register("summary", self._trace.summary_bits)
        closed = register("closed_summary", self._trace.summary_bits)
        with_edge = run(m, platform, "gather", summary=summary, rest=rest)["next_summary"]
        gathered = Mux(self.gathers, with_edge, summary)
        # A check closes with its last edge, unless a narrow block has left it without that one.
        whole = gathered if self._has_gaps else with_edge
        clocked(
            m,
            summary.eq(Mux(self.closes, 0, gathered)),
            closed.eq(Mux(self.closes, whole, closed)),
            tripled=self._tripled,
        )

        reply = run(m, platform, "reply", summary=closed, rest=self.queued_rest)["reply"]
        answered = {"rest": delayed("answered", self.queued_rest), "reply": delayed("reply", reply)}
        m.d.comb += self.new_message.eq(run(m, platform, "store", **answered)["message"])
        total = delayed("total", run(m, platform, "add", **answered)["total"])

        comment = "Gives a variable's first total."
        build = partial(CircuitUnit, self._trace.start, self._widths, comment)
        starter = Unit(m, platform, "starter", "starter", build)
        starter.connect({"llr": delayed("llr", self.llr)})
        m.d.comb += self.new_total.eq(Mux(self.loads, starter["total"], total))
        return m

    def _run(self, m: Module, platform: object, step: str, **inputs: Value) -> Unit:
        """Adds one of the decoder's circuits, with the fault layer around the gates in it."""
        name, comment, slot_port = _STEPS[step]
        circuit = getattr(self._trace, step)
        build = partial(CircuitUnit, circuit, self._widths, comment)
        unit = Unit(m, platform, name, name, build)
        ports = {port: getattr(self, port) for port in self.signature.members}
        for kind in kinds_in(circuit):
            correct, slot = unit[f"{kind}_correct"], (slot_port, self._slots)
            inputs[f"{kind}_output"] = fault_layer(
                m, platform, f"{kind}_faults", self._injection, kind, correct, ports, slot
            )
        unit.connect(ports | inputs)
        return unit


class Shifter(Component):
    """A cyclic shifter with a register half-way. One clock later, word i of rotated is word
    i + rotation of words.
    """

    reset_less = True

    def __init__(self, z: int, word_bits: int, tripled: bool) -> None:
        self._word_bits, self._tripled = word_bits, tripled
        self._steps = (z - 1).bit_length()
        inputs = {"words": z * word_bits, "rotation": self._steps}
        super().__init__(members(inputs, {"rotated": z * word_bits}))

    def elaborate(self, platform: object) -> Module:
        m, early = Module(), (self._steps + 1) // 2
        digits = list(self.rotation) if self._steps else []
        half_way = Signal(len(self.words), reset_less=True)
        clocked(m, half_way.eq(self._turn(m, self.words, digits[:early], 0)), tripled=self._tripled)
        remaining = Signal(self._steps - early, reset_less=True)
        if len(remaining):
            clocked(m, remaining.eq(self.rotation[early:]), tripled=self._tripled)
        m.d.comb += self.rotated.eq(self._turn(m, half_way, list(remaining), early))
        return m

    def _turn(self, m: Module, words: Value, digits: list[Value], lowest: int) -> Value:
        for place, digit in enumerate(digits, lowest):
            turned = words.rotate_right(2**place * self._word_bits)
            words = named(m, f"after_{2**place}", Mux(digit, turned, words))
        return words


class TwoPortRam(Component):
    """A RAM with a read port and a write port, to infer or to replace by a macro. A read takes one
    clock. No address is read in the clock in which it is written.
    """

    reset_less = True

    def __init__(self, depth: int, width: int, tripled: bool) -> None:
        self._depth, self._tripled = max(depth, 2), tripled
        addresses = dict.fromkeys(("read_address", "write_address"), address_bits(depth))
        inputs = {"reads": 1, "writes": 1, **addresses, "write_word": width}
        super().__init__(members(inputs, {"read_word": width}))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        if self._tripled:
            copies = [self._words(m, f"words_copy_{number}") for number in range(3)]
            m.d.comb += self.read_word.eq(voted(*copies))
        else:
            m.d.comb += self.read_word.eq(self._words(m, "words"))
        return m

    def _words(self, m: Module, name: str) -> Value:
        # Without this attribute, synthesis would add logic for reads that meet a write.
        words = Memory(
            shape=len(self.read_word), depth=self._depth, init=[], attrs={"no_rw_check": 1}
        )
        m.submodules[name] = words
        writer, reader = words.write_port(), words.read_port()
        m.d.comb += [
            writer.en.eq(self.writes),
            writer.addr.eq(self.write_address),
            writer.data.eq(self.write_word),
            reader.en.eq(self.reads),
            reader.addr.eq(self.read_address),
        ]
        return reader.data


class DecidedWord(Component):
    """The sign of every total, and the syndrome test. Each block of signs is a ring that turns
    while testing, so that all its checks pass the same few XOR gates. The verdict is kept with
    tested.
    """

    reset_less = True

    def __init__(self, plan: Timetable, harden: str) -> None:
        self._plan, self._harden = plan, harden
        inputs = {"writes_total": 1, "write_column": address_bits(len(plan.blocks))}
        inputs |= {"signs": plan.z, "testing": 1, "tested": 1}
        super().__init__(members(inputs, {"word": plan.code.n, "converged": 1}))

    def elaborate(self, platform: object) -> Module:
        m, plan = Module(), self._plan
        rings, decided = zip(*(self._ring(m, at) for at in range(len(plan.blocks))), strict=True)
        m.d.comb += self.word.eq(Cat(decided))

        checks: list[Value] = []
        for layer in plan.layers:
            circulants = [slot.circulant for slot in layer]
            terms = (rings[each.block_column].rotate_right(each.shift) for each in circulants)
            failing = parity([term[: plan.tested_lanes] for term in terms])
            checks.extend(named(m, f"layer_{circulants[0].block_row}", failing))
        groups = range(0, len(checks), _SYNDROME_GROUP)
        failures = Cat(Cat(checks[at : at + _SYNDROME_GROUP]).any() for at in groups)
        unsatisfied = Signal(len(failures), reset_less=True)
        verdict = Signal(reset_less=True)
        clocked(
            m,
            unsatisfied.eq(Mux(self.testing, unsatisfied | failures, 0)),
            verdict.eq(Mux(self.tested, ~unsatisfied.any(), verdict)),
            tripled=self._harden != "none",
        )
        m.d.comb += self.converged.eq(verdict)
        return m

    def _ring(self, m: Module, column: int) -> tuple[Value, Value]:
        """A block's ring, and its decided bits once the test has ended."""
        plan, width = self._plan, len(self._plan.blocks[column])
        ring = Signal(plan.z, name=f"ring_{column}", reset_less=True)
        # A block's last write leaves it at its resting shift. Filler bits count as 0.
        signs = self.signs.rotate_left(plan.resting_shift(column))[:width]
        # A block without checks is written only once a frame, so it must not turn with each test.
        step = plan.tested_lanes if column in plan.first_slots else 0
        is_written = self.writes_total & (self.write_column == column)
        upcoming = Mux(self.testing, ring.rotate_right(step), signs)
        moves = self.testing | is_written
        clocked(m, ring.eq(Mux(moves, upcoming, ring)), tripled=self._harden == "all")
        return ring, ring.rotate_left(step * plan.test_clocks)[:width]
