"""The layered schedule on lanes: one check after another, in two rounds over its edges."""

import functools
from collections.abc import Callable, Mapping

import numpy as np

from noisygate.arrays import Indices
from noisygate.circuit.graph import FALSE, Bit, Evaluation, cone
from noisygate.engines.lanes.mapping import on_rows
from noisygate.engines.lanes.passes import Pass, Row, index_of, reader, shared_rows
from noisygate.engines.lanes.sheet import ROW_BYTES
from noisygate.engines.lanes.vector import Routine, Rows, Value


class Rounds(Pass):
    """A pass whose nodes are the edges, in their order.

    The first round folds a check's edges into a summary, which starts at 0: each gives
    `next_summary` from `summary`. The second does the `writes`, which may read the result as
    `gathered`. The `check_writes` come last, once for the check.
    """

    def __init__(self, degrees: Indices, summary_bits: int) -> None:
        super().__init__(np.zeros((degrees.sum(), 0), np.int64))
        self.degrees = degrees[degrees > 0]
        self.summary = [self.read("summary", offset=at) for at in range(summary_bits)]
        self.gathered = [self.read("gathered", offset=at) for at in range(summary_bits)]
        self.next_summary: list[Bit] = []
        self.check_writes: dict[Row, Bit] = {}

    @property
    def is_always_compiled(self) -> bool:
        """It has one edge's gates, whatever the code."""
        return True

    @property
    def scratch_rows(self) -> int:
        return int(self.degrees.max()) * len(self._held())

    def bits(self) -> list[Bit]:
        return cone([*self.next_summary, *self.writes.values(), *self.check_writes.values()])

    def _held(self) -> list[Bit]:
        """The gates of the first round that the second reads. They wait in scratch rows."""
        first = {bit for bit in cone(self.next_summary) if bit.operands and bit.gate != "~"}
        return [bit for bit in cone(self.writes.values(), first) if bit in first]

    def _steady(self) -> set[Bit]:
        """The bits of the second round that are the same on all edges of a check."""
        steady = set[Bit]()
        for bit in cone(self.writes.values()):
            is_input = bit.gate == "input" and Row(*bit.name).column is None
            if is_input or (bit.operands and steady.issuperset(bit.operands)):
                steady.add(bit)
        return steady

    def compress(self, region: str) -> None:
        """Keep a region that each edge reads and writes in fewer rows, if its circuit allows that.

        A min-sum check sends only two magnitudes, so it is enough to keep those, and for each edge
        its sign and its choice. The rows of a long code then fit a faster cache. To find such a
        form, the written bits are traced back to the fewest bits that differ between edges.
        """
        written = {row.offset: bit for row, bit in self.writes.items() if row.region == region}
        steady = self._steady()
        cut = own = {bit for bit in written.values() if bit.graph} - steady
        while cut and (latest := max(cut, key=lambda bit: bit.number)).operands:
            cut = (cut - {latest}) | (set(latest.operands) - steady)
            own = min(own, cut, key=len)
        leaves = [bit for bit in cone(written.values(), own | steady) if bit in own | steady]
        per_edge, per_check = ([bit for bit in leaves if bit in side] for side in (own, steady))
        edges, checks = len(self.table), len(self.degrees)
        if 4 * (edges * len(per_edge) + checks * len(per_check)) > 3 * edges * len(written):
            return

        # A check's rows, and then those of its edges.
        check_of = np.repeat(np.arange(checks), self.degrees)
        first_edges = (self.degrees.cumsum() - self.degrees)[check_of]
        of_check = self.column(check_of * len(per_check) + first_edges * len(per_edge))
        of_edge = self.column((check_of + 1) * len(per_check) + np.arange(edges) * len(per_edge))
        edge_rows = {bit: Row(region, of_edge, at) for at, bit in enumerate(per_edge)}
        check_rows = {bit: Row(region, of_check, at) for at, bit in enumerate(per_check)}
        kept = {bit: self.read(*row) for bit, row in (edge_rows | check_rows).items()}
        restored = Evaluation(self.read, FALSE, known=kept)

        def read(name: str, column: int | None, offset: int) -> Bit:
            return restored(written[offset]) if name == region else self.read(name, column, offset)

        anew = Evaluation(read, FALSE)
        self.next_summary = [anew(bit) for bit in self.next_summary]
        self.writes = {row: anew(bit) for row, bit in self.writes.items() if row.region != region}
        self.writes |= {row: anew(bit) for bit, row in edge_rows.items()}
        self.check_writes = {row: anew(bit) for bit, row in check_rows.items()}

    def compile(self, routine: Routine, regions: Mapping[str, Rows]) -> None:
        shared, held = shared_rows(regions, self.bits()), self._held()
        scratch, record_bytes = regions["scratch"], 4 * self.table.shape[1]
        # The last check prefetches the rows of the first.
        table = np.resize(self.table, (len(self.table) + self.degrees.max(), self.table.shape[1]))
        first_record = routine.cell(routine.store_table(table * ROW_BYTES))

        def entries_at(place: Value) -> list[Value]:
            record = first_record.value + place * record_bytes
            return [routine.entry(record + at) for at in range(0, record_bytes, 4)]

        def waiting_at(place: Value) -> dict[Bit, Value]:
            return {bit: (place * len(held) + at) * ROW_BYTES for at, bit in enumerate(held)}

        def named(names: list[Bit], rows: list[Value]) -> dict[Row, Value]:
            return shared | {Row(*bit.name): row for bit, row in zip(names, rows, strict=True)}

        with routine.each_record(self.degrees[:, None]) as (entry,):
            degree = routine.number_of(entry)
            summary = [routine.cell(routine.zero) for _ in self.summary]
            with routine.repeat(degree) as place:
                given = named(self.summary, [cell.value for cell in summary])
                read = reader(regions, entries_at(place), given)
                value = on_rows(routine, held + self.next_summary, read)
                for bit, index in waiting_at(place).items():
                    scratch[index] = value(bit)
                for cell, bit in zip(summary, self.next_summary, strict=True):
                    cell.value = value(bit)

            given, common = named(self.gathered, [cell.value for cell in summary]), self._common()
            value = on_rows(
                routine, [*common, *self.check_writes.values()], reader(regions, [], given)
            )
            common_rows = {bit: value(bit) for bit in common}
            last = {row: value(bit) for row, bit in self.check_writes.items()}
            with routine.repeat(degree) as place:
                ahead = entries_at(place + degree)
                for row in self._scattered():
                    regions[row.region].prefetch(index_of(row, ahead))
                known: dict[Bit, Callable[[], Value]] = {
                    bit: functools.partial(common_rows.__getitem__, bit) for bit in common
                }
                for bit, index in waiting_at(place).items():
                    known[bit] = functools.partial(scratch.__getitem__, index)
                self.compile_node(routine, regions, entries_at(place), given, known)
            entries = entries_at(routine.integer(0))
            for row, result in last.items():
                regions[row.region][index_of(row, entries)] = result
            first_record.value += degree * record_bytes

    def _common(self) -> list[Bit]:
        """The steady gates that the second round reads, which are computed before it."""
        held = set(self._held())
        gates = {bit for bit in self._steady() - held if bit.operands and bit.gate != "~"}
        return [bit for bit in cone(self.writes.values(), gates | held) if bit in gates]

    def _scattered(self) -> list[Row]:
        """The written rows that do not follow each other, so that the CPU cannot foresee them."""
        return [row for row in self.writes if (np.diff(self.table[:, row.column]) < 0).any()]
