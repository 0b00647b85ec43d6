"""What steers a layered decoder's RAMs, lanes and shifter, clock by clock."""

from collections.abc import Mapping, Sequence

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import Component

from noisygate.hardware.library import members
from noisygate.hardware.ports import address_bits
from noisygate.hardware.registers import clocked, named
from noisygate.hardware.timetable import (
    ADD,
    FETCH_MESSAGE,
    FETCH_REST,
    FETCH_TOTAL,
    GATHER,
    REPLY,
    SHIFT,
    SUBTRACT,
    TEST,
    WRITE_TOTAL,
    Timetable,
)

# The fields of a table's rows, by address.
Rows = Mapping[int, Sequence[int]]


class Sequencer(Component):
    """Plays the timetable of an iteration while one is wanted, and lets a frame's blocks in while
    the decoder is idle. A register called NAME_3 belongs to the third stage of a read or a write.

    `starts` is high in an iteration's first clock. `tested` is high in its last, and in the last
    clock of a frame's loading. With it, `clear` says that the next iteration starts afresh.
    """

    def __init__(self, plan: Timetable, rewinds: bool, tripled: bool) -> None:
        self._plan, self._rewinds, self._tripled = plan, rewinds, tripled
        slot, column = address_bits(len(plan.slots)), address_bits(len(plan.blocks))
        inputs = {"wanted": 1, "idle": 1, "clear": 1, "block_valid": 1, "block_number": column}
        outputs = {"starts": 1, "testing": 1, "tested": 1, "fresh": 1, "block_ready": 1}
        outputs |= {"reads_message": 1, "message_slot": slot, "reads_total": 1}
        outputs |= {"read_column": column, "subtract_slot": slot, "rewinds_total": int(rewinds)}
        outputs |= {"queues": 1, "gathers": plan.z, "gather_slot": slot, "closes": 1}
        outputs |= {"reads_rest": 1, "rest_slot": slot, "reply_slot": slot}
        outputs |= {
            "stores": 1,
            "add_slot": slot,
            "loads": 1,
            "rotation": (plan.z - 1).bit_length(),
        }
        outputs |= {"writes_total": 1, "writes_start": int(rewinds), "write_column": column}
        super().__init__(members(inputs, outputs))

    def elaborate(self, platform: object) -> Module:
        m = Module()
        clock = Signal(range(self._plan.clocks))
        moves_on = named(m, "moves_on", self.wanted & ~self.tested)
        clocked(
            m,
            clock.eq(Mux(moves_on, (clock + 1)[:-1], 0)),
            self.fresh.eq(Mux(self.tested, self.clear, self.fresh)),
            tripled=self._tripled,
        )
        m.d.comb += self.starts.eq(self.wanted & ~clock.any())
        is_running = self._flags(m, "running", self.wanted, 0, 0)[0]
        self._reads(m, clock, is_running)
        self._writes(m, clock, is_running)
        return m

    def _reads(self, m: Module, clock: Value, is_running: Value) -> None:
        plan = self._plan
        last_reads = {layer[-1].read_clock for layer in plan.layers}
        first_slots = set(plan.first_slots.values())
        orders = {
            slot.read_clock: (
                1,
                slot.read_clock in last_reads,
                slot.circulant.block_column,
                self._rewinds and number in first_slots,
            )
            for number, slot in enumerate(plan.slots)
        }
        widths = 1, 1, len(self.read_column), int(self._rewinds)
        is_read, is_last, column, is_first = self._orders(m, "reads", orders, widths, clock)

        is_read = named(m, "reading_0", is_read & is_running)
        reading = {0: is_read} | self._flags(m, "reading", is_read, 1, GATHER)
        # Closing also empties the lanes' summaries, which need that before a frame.
        closing = self._flags(m, "closing", is_last | ~is_running, 1, GATHER)
        columns = self._stages(m, "read_column", column, 1, FETCH_TOTAL)
        counter = Signal(len(self.message_slot), name="read_slot_0", reset_less=True)
        counted = Mux(reading[0], (counter + 1)[:-1], counter)
        clocked(m, counter.eq(Mux(self.tested, 0, counted)), tripled=self._tripled)
        slots = {0: counter} | self._stages(m, "read_slot", counter, 1, GATHER)
        m.d.comb += [
            self.reads_message.eq(reading[FETCH_MESSAGE]),
            self.message_slot.eq(slots[FETCH_MESSAGE]),
            self.reads_total.eq(reading[FETCH_TOTAL]),
            self.read_column.eq(columns[FETCH_TOTAL]),
            self.subtract_slot.eq(slots[SUBTRACT]),
            self.queues.eq(reading[GATHER]),
            self.gathers.eq(self._present_lanes(m, slots[SUBTRACT], reading[GATHER])),
            self.gather_slot.eq(slots[GATHER]),
            self.closes.eq(closing[GATHER]),
        ]
        if self._rewinds:
            rewinding = self._stages(m, "rewinding", is_first & self.fresh, 1, SUBTRACT)
            m.d.comb += self.rewinds_total.eq(rewinding[SUBTRACT])

    def _present_lanes(self, m: Module, slot: Value, reading: Value) -> Value:
        """The lanes that have an edge in the slot that is gathered."""
        z = self._plan.z
        gaps = {
            number: (sum(1 << lane for lane in range(z) if edges[lane] < 0),)
            for number, edges in enumerate(self._plan.edges)
            if edges.min() < 0
        }
        if not gaps:
            return reading.replicate(z)
        absent = _table(m, "gaps", gaps, [z], slot)
        return reading.replicate(z) & ~self._stages(m, "absent", absent, GATHER, GATHER)[GATHER]

    def _writes(self, m: Module, clock: Value, is_running: Value) -> None:
        plan = self._plan
        last_clock, turn_bits = plan.last_write_clock, (plan.z - 1).bit_length()
        orders = {
            slot.write_clock: (
                1,
                slot.write_clock == last_clock,
                number,
                slot.circulant.block_column,
                rotation,
            )
            for number, (slot, rotation) in enumerate(
                zip(plan.slots, plan.rotations(), strict=True)
            )
        }
        widths = 1, 1, len(self.add_slot), len(self.write_column), turn_bits
        is_write, is_last, slot, column, rotation = self._orders(m, "writes", orders, widths, clock)
        replying = self._flags(m, "replying", is_write & is_running, 1, ADD)
        last_reply = self._flags(m, "last_reply", is_last & is_running, 1, ADD)[ADD]
        slots = self._stages(m, "write_slot", slot, 1, ADD)
        column = self._stages(m, "write_column", column, 1, ADD)[ADD]

        # A block of LLRs takes the same way into the RAM as a slot's new totals.
        takes = named(m, "takes", self.block_valid & self.block_ready)
        last_block = takes & (self.block_number == len(plan.blocks) - 1)
        loading = self._stages(m, "loading", self.idle, SHIFT, WRITE_TOTAL)
        writing = self._flags(m, "writing", replying[ADD] | takes, SHIFT, WRITE_TOTAL)
        ending = self._flags(m, "ending", last_reply | last_block, SHIFT, plan.verdict)
        will_test = Cat(ending[stage - 1] for stage in range(TEST, plan.verdict)).any()
        column = Mux(self.idle, self.block_number, column)
        columns = self._stages(m, "write_column", column, SHIFT, WRITE_TOTAL)
        m.d.comb += [
            self.block_ready.eq(self.idle & ~Cat(ending.values()).any()),
            self.reads_rest.eq(replying[FETCH_REST]),
            self.rest_slot.eq(slots[FETCH_REST]),
            self.reply_slot.eq(slots[REPLY]),
            self.stores.eq(replying[ADD]),
            self.add_slot.eq(slots[ADD]),
            self.loads.eq(loading[SHIFT]),
            self.writes_total.eq(writing[WRITE_TOTAL]),
            self.write_column.eq(columns[WRITE_TOTAL]),
            self.testing.eq(self._flags(m, "testing", will_test, TEST, TEST)[TEST]),
            self.tested.eq(ending[plan.verdict]),
        ]
        if self._rewinds:
            m.d.comb += self.writes_start.eq(writing[WRITE_TOTAL] & loading[WRITE_TOTAL])
        if turn_bits:
            resting = {column: (plan.resting_shift(column),) for column in plan.first_slots}
            shift = _table(m, "resting_shifts", resting, [turn_bits], self.block_number)
            rotation = Mux(self.idle, shift, self._stages(m, "rotation", rotation, 1, ADD)[ADD])
            m.d.comb += self.rotation.eq(self._stages(m, "rotation", rotation, SHIFT, SHIFT)[SHIFT])

    def _orders(
        self, m: Module, name: str, rows: Rows, widths: Sequence[int], clock: Value
    ) -> list[Value]:
        """Stage 0: the fields of a row. With one register for all, a block RAM can hold them."""
        row = self._stages(m, name, _table(m, f"{name}_table", rows, widths, clock), 0, 0)[0]
        return [row[sum(widths[:at]) :][:width] for at, width in enumerate(widths)]

    def _stages(
        self, m: Module, name: str, value: Value, first: int, last: int, reset_less: bool = True
    ) -> dict[int, Signal]:
        """A register for each of these stages. The first takes the value, and passes it on."""
        stages = {}
        for stage in range(first, last + 1):
            stages[stage] = Signal(len(value), name=f"{name}_{stage}", reset_less=reset_less)
            clocked(m, stages[stage].eq(value), tripled=self._tripled)
            value = stages[stage]
        return stages

    def _flags(
        self, m: Module, name: str, value: Value, first: int, last: int
    ) -> dict[int, Signal]:
        """Stages that say whether there is work to do, and so need a reset."""
        return self._stages(m, name, value, first, last, reset_less=False)


def _table(m: Module, name: str, rows: Rows, widths: Sequence[int], address: Value) -> Value:
    """The row at an address, with its fields side by side. Rows that are not given hold zeros."""
    words = [0] * 2 ** len(address)
    for at, fields in rows.items():
        words[at] = sum(int(field) << sum(widths[:place]) for place, field in enumerate(fields))
    m.submodules[name] = table = Memory(shape=sum(widths), depth=len(words), init=words)
    port = table.read_port(domain="comb")
    port.data.name = f"{name}_row"
    m.d.comb += port.addr.eq(address)
    return port.data
