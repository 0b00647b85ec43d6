"""Turns Python operators on 512-lane values into machine code.

LLVM splits each value into the widest vectors that the CPU has, or into plain words.
"""

import ctypes
import functools
import operator
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np
from llvmlite import ir

from noisygate import cache, jit
from noisygate.arrays import Indices
from noisygate.engines.lanes.sheet import ROW_BYTES, ROW_WORDS, Layout
from noisygate.progress import working

_INTEGER = ir.IntType(64)
_ENTRY = ir.IntType(32)
_ROW = ir.VectorType(_INTEGER, ROW_WORDS)
_BYTE_POINTER = ir.IntType(8).as_pointer()
_LOADING = threading.Lock()


class Value:
    """A row of lanes, or a single integer, in the routine being built."""

    def __init__(self, builder: ir.IRBuilder, raw: ir.Value) -> None:
        self._builder, self.raw = builder, raw

    def _apply(self, instruction: str, other: "Value | int") -> "Value":
        if isinstance(other, Value):
            operand = other.raw
        else:
            is_row = self.raw.type == _ROW
            operand = ir.Constant(self.raw.type, [other] * ROW_WORDS if is_row else other)
        return Value(self._builder, getattr(self._builder, instruction)(self.raw, operand))

    def __and__(self, other: "Value | int") -> "Value":
        return self._apply("and_", other)

    def __or__(self, other: "Value | int") -> "Value":
        return self._apply("or_", other)

    def __xor__(self, other: "Value | int") -> "Value":
        return self._apply("xor", other)

    def __invert__(self) -> "Value":
        return self ^ -1

    def __add__(self, other: "Value | int") -> "Value":
        return self._apply("add", other)

    def __sub__(self, other: "Value | int") -> "Value":
        return self._apply("sub", other)

    def is_below(self, other: "Value | int") -> "Value":
        """The integer 1 or 0, for integers from 0 to 2^63."""
        return (self - other) >> 63

    def __mul__(self, other: "Value | int") -> "Value":
        return self._apply("mul", other)

    def __lshift__(self, other: "Value | int") -> "Value":
        return self._apply("shl", other)

    def __rshift__(self, other: "Value | int") -> "Value":
        return self._apply("lshr", other)

    def __bool__(self) -> bool:
        raise TypeError("a gate's input has no truth value yet: use &, |, ^ and ~")


class Rows:
    """Rows in memory. An index is a row's number, or a `Value` that holds its offset in bytes."""

    def __init__(self, builder: ir.IRBuilder, base: ir.Value, count: int = 0) -> None:
        self._builder, self._base, self._count = builder, base, count

    def _pointer(self, index: Value | int) -> ir.Value:
        offset = index.raw if isinstance(index, Value) else _INTEGER(index * ROW_BYTES)
        return self._builder.bitcast(self._builder.gep(self._base, [offset]), _ROW.as_pointer())

    def __getitem__(self, index: Value | int) -> Value:
        return Value(self._builder, self._builder.load(self._pointer(index), align=ROW_BYTES))

    def __setitem__(self, index: Value | int, row: Value) -> None:
        self._builder.store(row.raw, self._pointer(index), align=ROW_BYTES)

    def prefetch(self, index: Value | int) -> None:
        """Have the row brought into the CPU's first cache, to be read and written soon."""
        signature = ir.FunctionType(ir.VoidType(), [_BYTE_POINTER, _ENTRY, _ENTRY, _ENTRY])
        function = self._builder.module.declare_intrinsic("llvm.prefetch", (), signature)
        pointer = self._builder.bitcast(self._pointer(index), _BYTE_POINTER)
        self._builder.call(function, [pointer, _ENTRY(0), _ENTRY(3), _ENTRY(1)])

    def __iter__(self) -> Iterator[Value]:
        return (self[index] for index in range(self._count))

    def __len__(self) -> int:
        return self._count


class LoopValue:
    """A value that a loop carries from one turn to the next."""

    def __init__(self, builder: ir.IRBuilder, initial: Value) -> None:
        self._builder = builder
        with builder.goto_entry_block():
            self._slot = builder.alloca(initial.raw.type)
        self.value = initial

    @property
    def value(self) -> Value:
        return Value(self._builder, self._builder.load(self._slot))

    @value.setter
    def value(self, new: Value) -> None:
        self._builder.store(new.raw, self._slot)


class Routine:
    """A function under construction. Its arguments are 64-bit integers or addresses."""

    def __init__(self, arguments: int) -> None:
        self._module = ir.Module()
        signature = ir.FunctionType(ir.VoidType(), [_INTEGER] * arguments)
        function = ir.Function(self._module, signature, "routine")
        self._builder = ir.IRBuilder(function.append_basic_block())
        body = function.append_basic_block()
        self._builder.branch(body)
        self._builder.position_at_end(body)
        self.arguments = [Value(self._builder, argument) for argument in function.args]
        self.zero = Value(self._builder, ir.Constant(_ROW, None))
        self._tables: list[Indices] = [np.zeros(0, np.int64)]

    def integer(self, number: int) -> Value:
        return Value(self._builder, _INTEGER(number))

    def cell(self, initial: Value) -> LoopValue:
        return LoopValue(self._builder, initial)

    def spread(self, bit: Value) -> Value:
        """An integer's lowest bit, in every lane."""
        word = ((bit & 1) * -1).raw
        first = self._builder.insert_element(self.zero.raw, word, _ENTRY(0))
        picks = ir.Constant(ir.VectorType(_ENTRY, ROW_WORDS), [0] * ROW_WORDS)
        return Value(self._builder, self._builder.shuffle_vector(first, first, picks))

    def any_lane(self, row: Value) -> Value:
        """The integer 1 if a lane of the row is set, else 0."""
        words = self._builder.icmp_unsigned("!=", row.raw, self.zero.raw)
        flags = self._builder.bitcast(words, ir.IntType(ROW_WORDS))
        is_set = self._builder.icmp_unsigned("!=", flags, flags.type(0))
        return Value(self._builder, self._builder.zext(is_set, _INTEGER))

    def count_lanes(self, row: Value) -> Value:
        """How many lanes of the row are set."""
        words = (self._builder.extract_element(row.raw, _ENTRY(at)) for at in range(ROW_WORDS))
        counts = [Value(self._builder, self._builder.ctpop(word)) for word in words]
        return functools.reduce(operator.add, counts)

    def number_of(self, index: Value) -> Value:
        """The number in a table's entry, which `each_record` gives as an index."""
        return index >> ROW_BYTES.bit_length() - 1

    def rows(self, address: Value) -> Rows:
        return Rows(self._builder, self._builder.inttoptr(address.raw, _BYTE_POINTER))

    def regions(self, address: Value, layout: Layout) -> dict[str, Rows]:
        base = self._builder.inttoptr(address.raw, _BYTE_POINTER)
        return {
            name: Rows(
                self._builder, self._builder.gep(base, [_INTEGER(at.start * ROW_BYTES)]), len(at)
            )
            for name, at in layout.regions.items()
        }

    def entry(self, address: Value) -> Value:
        """The 32-bit table entry at an address."""
        pointer = self._builder.inttoptr(address.raw, _ENTRY.as_pointer())
        return Value(self._builder, self._builder.zext(self._builder.load(pointer), _INTEGER))

    def long_entry(self, address: Value) -> Value:
        """The 64-bit integer at an address."""
        pointer = self._builder.inttoptr(address.raw, _INTEGER.as_pointer())
        return Value(self._builder, self._builder.load(pointer))

    def set_entry(self, address: Value, number: Value) -> None:
        pointer = self._builder.inttoptr(address.raw, _ENTRY.as_pointer())
        self._builder.store(self._builder.trunc(number.raw, _ENTRY), pointer)

    @contextmanager
    def _loop(self, counter: LoopValue, relation: str, bound: Value) -> Iterator[Value]:
        """Loop over the body, giving it the counter, while that stands so to the bound."""
        builder = self._builder
        test, body, after = (builder.append_basic_block() for _ in range(3))
        builder.branch(test)
        builder.position_at_end(test)
        number = counter.value
        builder.cbranch(builder.icmp_unsigned(relation, number.raw, bound.raw), body, after)
        builder.position_at_end(body)
        yield number
        builder.branch(test)
        builder.position_at_end(after)

    @contextmanager
    def repeat(self, times: Value | int) -> Iterator[Value]:
        """Loop over the body, giving it the number of the turn."""
        turn = self.cell(self.integer(0))
        limit = times if isinstance(times, Value) else self.integer(times)
        with self._loop(turn, "<", limit) as number:
            yield number
            turn.value = number + 1

    def repeat_while(self, condition: LoopValue) -> AbstractContextManager[Value]:
        """Loop over the body as long as an integer is not 0."""
        return self._loop(condition, "!=", self.integer(0))

    @contextmanager
    def each_row(self, count: Value | int) -> Iterator[Value]:
        with self.repeat(count) as number:
            yield number * ROW_BYTES

    def ternary(self, table: int, a: Value, b: Value, c: Value) -> Value:
        """Bit 4a + 2b + c of the table, in each lane. It needs `has_ternary_logic`."""
        signature = ir.FunctionType(_ROW, [_ROW, _ROW, _ROW, _ENTRY])
        function = self._module.declare_intrinsic("llvm.x86.avx512.pternlog.q.512", (), signature)
        operands = [a.raw, b.raw, c.raw, _ENTRY(table)]
        return Value(self._builder, self._builder.call(function, operands))

    def first_word(self, row: Value) -> Value:
        """The row's first 64 lanes, as an integer."""
        return Value(self._builder, self._builder.extract_element(row.raw, _ENTRY(0)))

    @contextmanager
    def each_lane(self, lanes: Value) -> Iterator[Value]:
        """Loop over these lanes. The body gets a row in which only one is set."""
        left, is_any_left = self.cell(lanes), self.cell(self.any_lane(lanes))
        with self.repeat_while(is_any_left):
            lane = self._first_lane(left.value)
            yield lane
            left.value ^= lane
            is_any_left.value = self.any_lane(left.value)

    def when_any(self, lanes: Value) -> AbstractContextManager[Value]:
        """Run the body once if a lane of the row is set."""
        return self.repeat(self.any_lane(lanes))

    @contextmanager
    def each_number(self, digits: Sequence[Value], lanes: Value) -> Iterator[tuple[Value, Value]]:
        """Loop over the distinct numbers that these lanes hold, the least significant digit first.

        The body gets a number, and the lanes that hold it.
        """
        left, is_any_left = self.cell(lanes), self.cell(self.any_lane(lanes))
        with self.repeat_while(is_any_left):
            number, alike, first = self.integer(0), left.value, self._first_lane(left.value)
            for place, digit in enumerate(digits):
                is_set = self.any_lane(first & digit)
                alike &= ~(digit ^ self.spread(is_set))
                number |= is_set << place
            yield number, alike
            left.value &= ~alike
            is_any_left.value = self.any_lane(left.value)

    def _first_lane(self, row: Value) -> Value:
        """The row with all but its first set lane cleared."""
        builder = self._builder
        words = builder.icmp_unsigned("!=", row.raw, self.zero.raw)
        flags = builder.bitcast(words, ir.IntType(ROW_WORDS))
        is_first = builder.bitcast(builder.and_(flags, builder.neg(flags)), words.type)
        lowest = row & (self.zero - row)
        return Value(builder, builder.select(is_first, lowest.raw, self.zero.raw))

    def store_table(self, entries: Indices) -> Value:
        """The address of these entries in the program's table, which is its last argument."""
        address = self.arguments[-1] + 4 * sum(table.size for table in self._tables)
        self._tables.append(entries.ravel())
        return address

    @contextmanager
    def each_record(self, records: Indices) -> Iterator[list[Value]]:
        """Loop over the lines of a table of row numbers, giving the body each as an index."""
        count, width = records.shape
        table = self.store_table(records * ROW_BYTES)
        with self.repeat(count) as number:
            record = table + number * (4 * width)
            yield [self.entry(record + 4 * column) for column in range(width)]

    def finish(self) -> "Program":
        self._builder.ret_void()
        # Two threads that both missed the cache would each load a copy, and one would be freed.
        with working("compiling the gates"), _LOADING:
            address = _machine_code(str(self._module)).get_function_address("routine")
        call = ctypes.CFUNCTYPE(None, *[ctypes.c_int64] * len(self.arguments))(address)
        return Program(address, np.concatenate(self._tables).astype(np.uint32), call)


@dataclass(frozen=True)
class Program:
    address: int
    table: np.ndarray[Any, np.dtype[np.uint32]]
    call: Callable[..., None]


@functools.cache
def has_ternary_logic() -> bool:
    return "+avx512f" in jit.cpu()[1].split(",")


def equals(digits: Sequence[Value], number: int) -> Value:
    """The lanes whose binary digits, least significant first, spell a number that fits them."""
    matches = (digit if number >> place & 1 else ~digit for place, digit in enumerate(digits))
    return functools.reduce(operator.and_, matches)


@functools.cache
def _machine_code(source: str) -> llvm.ExecutionEngine:
    """The loaded code. Being cached keeps it alive, as callers hold only its address."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    cpu, features = jit.cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    machine = target.create_target_machine(cpu, features, opt=2, jit=True)

    def optimised() -> bytes:
        module = llvm.parse_assembly(source, context)
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_vectorization = False
        passes = llvm.create_pass_builder(machine, tuning)
        passes.getModulePassManager().run(module, passes)
        return bytes(machine.emit_object(module))

    context = llvm.create_context()
    key = "\n".join([llvmlite.__version__, machine.triple, cpu, features, source])
    folder = cache.entry("kernels", key, lambda new: (new / "routine.o").write_bytes(optimised()))
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly("", context), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data((folder / "routine.o").read_bytes()))
    engine.finalize_object()
    return engine
