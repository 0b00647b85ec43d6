"""What slang tells about a design without Yosys: its ports, arrays and tables, and its pitfalls."""

import functools
import math
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from noisygate.designs.gates import MOST_CELLS
from noisygate.designs.memories import MOST_REGISTER_BITS
from noisygate.designs.rewriting import Edit, Node, Rewriter
from noisygate.designs.size import least_cells
from noisygate.designs.sources import Sources
from noisygate.errors import InputError, suggestion

MOST_MEMORY_BITS = 2**23

_DIRECTIONS = {"In": "input", "Out": "output", "InOut": "inout", "Ref": "inout"}
_DELAYS = ("Delay", "Delay3", "OneStepDelay")
_NUMBERS = ("IntegerLiteralExpression", "IntegerVectorExpression", "RealLiteralExpression")
_MOST_MODULES_LISTED = 20
_WIDEST_VECTOR = 2**20
# A loop over fewer words costs Yosys little.
_MANY_WORDS = 2048


class Port(NamedTuple):
    """`indices` are as declared, from the least significant bit.

    An unpacked array has them for one element, with the element's type and the array's
    `dimensions`, each from right to left.
    """

    direction: str
    indices: range
    element_type: str = ""
    dimensions: tuple[range, ...] = ()


@dataclass
class Outline:
    """Only the modules and generate blocks that the top module uses count.

    Places in messages name the files of the bundle, for its `locate`.
    """

    ports: dict[str, Port] = field(default_factory=dict)
    # The indices of each unpacked array in each dimension, from the least significant.
    arrays: dict[str, tuple[range, ...]] = field(default_factory=dict)
    # The input ports of each instance, by its path.
    instances: dict[str, tuple[str, ...]] = field(default_factory=dict)
    # The files that each $readmem names, by the edit that would replace its argument.
    tables: dict[Edit, set[str]] = field(default_factory=dict)
    # What Yosys needs to read it.
    edits: list[Edit] = field(default_factory=list)
    # Why no engine can give it a rate.
    refusals: list[str] = field(default_factory=list)
    # Why it has no netlist.
    obstacles: list[str] = field(default_factory=list)
    # What a simulator may run otherwise than a netlist.
    suspects: list[str] = field(default_factory=list)


@functools.lru_cache(maxsize=8)
def outline(sources: Sources) -> Outline:
    step = ("outline", metadata.version("pyslang"))
    return sources.remember(step, lambda: _Survey(sources).outline)


def suspects(sources: Sources) -> list[str]:
    """The likely causes if a simulator and the netlist differ, each with its file and line."""
    return [sources.bundle.locate(remark) for remark in outline(sources).suspects]


class _Survey:
    def __init__(self, sources: Sources) -> None:
        self.outline, self._sources = Outline(), sources
        self._bits: dict[str, int] = {}
        self._inputs: dict[str, tuple[str, ...]] = {}
        self._blocks: list[Node] = []
        self._cells = 0
        with tempfile.TemporaryDirectory(prefix="noisygate-") as folder:
            sources.bundle.write(Path(folder))
            self._parse(Path(folder))
        self._compilation = self._driver.createCompilation()
        self._top = self._top_instance()
        self._check_parameters()
        self._read_ports()
        self.outline.obstacles += map(self._message, self._errors(self._driver))
        self._walk()
        self.outline.edits = self._rewriter.edits

    def _parse(self, folder: Path) -> None:
        self._driver = self._parsed(folder, "1800-2023")
        is_plain = False
        if self._errors(self._driver):
            plain = self._parsed(folder, "1364-2005")
            is_plain = not self._errors(plain)
            self._driver = plain if is_plain else self._driver
        self._files = self._driver.sourceManager
        self._rewriter = Rewriter(self._files)
        for tree in self._driver.syntaxTrees:
            self._rewriter.rewrite(tree.root)
            if is_plain:
                self._rewriter.escape_keywords(tree.root)

    def _parsed(self, folder: Path, standard: str) -> Node:
        from pyslang.driver import Driver

        driver = Driver()
        driver.addStandardArgs()
        files = [shlex.quote(str(folder / unit)) for unit in self._sources.bundle.units]
        words = ["slang", "--std", standard, *self._sources.slang_options(), *files]
        if not (driver.parseCommandLine(" ".join(words)) and driver.processOptions()):
            raise InputError(f"slang cannot start on {self._sources.top}. Check [parameters].")
        driver.parseAllSources()
        return driver

    @staticmethod
    def _errors(driver: Node, diagnostics: Iterable[Node] | None = None) -> list[Node]:
        """Those of the parser, unless others are given."""
        if diagnostics is None:
            diagnostics = [each for tree in driver.syntaxTrees for each in tree.diagnostics]
        severity = driver.diagEngine.getSeverity
        return [d for d in diagnostics if severity(d.code, d.location).name in ("Error", "Fatal")]

    def _refuse_with(self, errors: Sequence[Node]) -> None:
        if errors:
            raise InputError(self._sources.bundle.locate(self._message(errors[0])))

    def _message(self, error: Node) -> str:
        from pyslang import Diags

        message = f"{self._place(error.location)}: {self._driver.diagEngine.formatMessage(error)}."
        if error.code == Diags.CouldNotOpenIncludeFile:
            message += ' Name its folder in the design file, as in include = ["headers"].'
        return message

    def _place(self, location: Node) -> str:
        location = self._files.getFullyOriginalLoc(location)
        file = Path(self._files.getFileName(location)).name
        if file not in self._sources.bundle.texts:
            return "[parameters]"
        return f"{file}:{self._files.getLineNumber(location)}"

    def _path(self, symbol: Node) -> str:
        """The name that its nets have in the netlist."""
        return str(symbol.hierarchicalPath).partition(".")[2]

    def _top_instance(self) -> Node:
        top = self._sources.top
        instances = self._compilation.getRoot().topInstances
        if instances:
            return instances[0]
        self._refuse_with(self._errors(self._driver))
        modules = [definition.name for definition in self._compilation.getDefinitions()]
        if top in modules:
            raise InputError(f"{top} has a parameter with no value. Give one in [parameters].")
        listed = ", ".join(modules[:_MOST_MODULES_LISTED]) or "none"
        raise InputError(f"the sources have no module {top}. They have: {listed}.")

    def _check_parameters(self) -> None:
        known = {each.name: each for each in self._top.body.parameters if not each.isLocalParam}
        for name, literal in self._sources.parameters:
            if name not in known:
                hint = suggestion(name, known) if known else "Leave it out."
                raise InputError(f"{self._sources.top} has no parameter {name}. {hint}")
            if literal.startswith('"') and self._is_number(known[name]):
                raise InputError(
                    f"the parameter {name} is a number, and {literal} is text. Give a number, or "
                    'a sized one such as "8\'hff".'
                )

    @staticmethod
    def _is_number(parameter: Node) -> bool:
        if parameter.kind.name != "Parameter":
            return False
        default = parameter.syntax.initializer
        if default is not None and default.expr.kind.name in _NUMBERS:
            return True
        kind = parameter.type
        return bool(kind.isPredefinedInteger or kind.isEnum or kind.isFloating)

    def _read_ports(self) -> None:
        for port in self._top.body.portList:
            if port.kind.name == "Port" and port.type.isError:
                self._refuse_with(self._errors(self._driver, self._compilation.getAllDiagnostics()))
            dimensions, element = _unpacked(port.type) if port.kind.name == "Port" else ((), None)
            if element is None or not element.isIntegral:
                raise InputError(
                    f"the port {port.name} of {self._sources.top} is no vector or array of bits. "
                    "Connect it in an adapter, and name the decoder with instance."
                )
            words = "logic" if element.isFourState else "bit"
            self.outline.ports[port.name] = Port(
                _DIRECTIONS[port.direction.name],
                _bit_indices(element),
                f"{words} signed" if element.isSigned else words,
                dimensions,
            )

    def _walk(self) -> None:
        from pyslang.ast import ExpressionKind, SymbolKind, VisitAction

        def unless_unused(block: Node) -> VisitAction:
            return VisitAction.Skip if block.isUninstantiated else VisitAction.Advance

        self._top.visit(
            lookup_table={
                SymbolKind.GenerateBlock: unless_unused,
                SymbolKind.Instance: self._instance,
                SymbolKind.PrimitiveInstance: self._primitive,
                SymbolKind.Variable: self._value,
                SymbolKind.Net: self._net,
                SymbolKind.ContinuousAssign: lambda assign: self._count(assign.assignment),
                SymbolKind.ProceduralBlock: self._block,
                SymbolKind.Subroutine: self._check_timing,
                ExpressionKind.Call: self._call,
                ExpressionKind.ElementSelect: self._select,
            }
        )
        for block in self._blocks:
            self._check_timing(block)
        clocked = [
            b for b in self._blocks if b.body.kind.name == "Timed" and _has_edge(b.body.timing)
        ]
        self._find_races(clocked)
        registers: dict[str, int] = {}
        for block in clocked:
            for path in (*self._with_blocking_writes(block), *self._written_word_by_word(block)):
                registers[path] = self._bits[path]
        if sum(self._bits.values()) > 2 * MOST_MEMORY_BITS:
            self.outline.obstacles.append(too_large(self._sources.top, self._bits))
        elif sum(registers.values()) > MOST_REGISTER_BITS:
            self.outline.obstacles.append(too_many_registers(self._sources.top, registers))
        elif self._cells > MOST_CELLS:
            self.outline.obstacles.append(too_many_cells(self._sources.top))

    def _block(self, block: Node) -> None:
        self._blocks.append(block)
        if block.procedureKind.name not in ("Initial", "Final"):
            self._count(block.body)

    def _count(self, statement: Node) -> None:
        if self._cells <= MOST_CELLS:
            self._cells += least_cells(statement)

    def _with_blocking_writes(self, block: Node) -> Iterator[str]:
        """The arrays that a clocked block reads after a blocking write, which can be no RAM.

        Yosys takes none with such a write for a RAM, so the other writes are made nonblocking.
        """
        from pyslang.ast import ExpressionKind, StatementKind

        assignments, values = _nodes(block, ExpressionKind.Assignment, ExpressionKind.NamedValue)
        kinds = ("ForLoop", "ForeachLoop", "WhileLoop", "RepeatLoop")
        has_loop = any(_nodes(block, *(StatementKind[kind] for kind in kinds)))
        writes = defaultdict(list)
        for assignment in assignments:
            if not assignment.isNonBlocking and (path := self._array_of(assignment)):
                writes[path].append(assignment)
        for path, (first, *others) in writes.items():
            targets = [write.left.sourceRange.start for write in others]
            uses = [value.sourceRange.start for value in values if self._path(value.symbol) == path]
            is_read_later = any(first.sourceRange.end < use and use not in targets for use in uses)
            are_plain = all(
                write.syntax.kind.name == "AssignmentExpression" for write in writes[path]
            )
            if has_loop or is_read_later or not are_plain:
                yield path
            else:
                for write in writes[path]:
                    self._rewriter.replace(write.syntax.operatorToken, "<=")

    def _written_word_by_word(self, block: Node) -> Iterator[str]:
        """The large arrays that a clocked block writes in a loop, which can be no RAM.

        Yosys would take them for one, and need time by the square of their words. A statement
        that names the whole array keeps it from that.
        """
        from pyslang.ast import ExpressionKind, StatementKind

        plain, foreach = _nodes(block, StatementKind.ForLoop, StatementKind.ForeachLoop)
        for loop in (*plain, *foreach):
            # The counter of a `foreach` is no variable.
            steps = loop.steps if loop.kind.name == "ForLoop" else ()
            counters = {name for step in steps for name in _variables(step)[0]}
            for assignment in _nodes(loop.body, ExpressionKind.Assignment)[0]:
                path, word = self._array_of(assignment), assignment.left
                if not path or len(self.outline.arrays[path][0]) < _MANY_WORDS:
                    continue
                while hasattr(word, "value") and word.value.kind.name != "NamedValue":
                    word = word.value
                if word.kind.name == "ElementSelect" and _is_counter(word.selector, counters):
                    whole = f"\\{word.value.symbol.name} "
                    never = f"for (; 0; ) {whole} <= {whole};"
                    self._rewriter.surround(loop.syntax, f"begin {never} ", " end")
                    yield path

    def _array_of(self, assignment: Node) -> str | None:
        symbol = assignment.left.getSymbolReference()
        return (
            self._path(symbol) if symbol is not None and self._path(symbol) in self._bits else None
        )

    def _instance(self, instance: Node) -> None:
        module = instance.definition.name
        if module not in self._inputs:
            ports = [port for port in instance.body.portList if port.kind.name == "Port"]
            self._inputs[module] = tuple(p.name for p in ports if p.direction.name == "In")
        self.outline.instances[self._path(instance)] = self._inputs[module]

    def _primitive(self, instance: Node) -> None:
        if instance.primitiveType.primitiveKind.name == "UserDefined":
            self.outline.obstacles.append(
                f"{self._place(instance.location)}: {instance.primitiveType.name} is a "
                "user-defined primitive. Write it as a module, or use --engine rtl."
            )

    def _net(self, net: Node) -> None:
        if net.netType.name in ("wand", "wor", "triand", "trior"):
            self.outline.obstacles.append(
                f"{self._place(net.location)}: {net.name} is a {net.netType.name} net. Write its "
                "gate out, or use --engine rtl."
            )
        self._value(net)

    def _value(self, symbol: Node) -> None:
        if symbol.type.bitWidth > _WIDEST_VECTOR and not symbol.parentScope.isProceduralContext:
            self.outline.obstacles.append(
                f"{self._place(symbol.location)}: {symbol.name} has {symbol.type.bitWidth:,} bits, "
                f"and the limit for a vector is {_WIDEST_VECTOR:,}. Make it an unpacked array, or "
                "use --engine rtl."
            )
        if symbol.type.isUnpackedArray:
            dimensions, element = _unpacked(symbol.type)
            if element.isIntegral:
                bits = _bit_indices(element)
                path = self._path(symbol)
                self.outline.arrays[path] = (*dimensions, bits) if len(bits) > 1 else dimensions
                if not symbol.parentScope.isProceduralContext:
                    self._bits[path] = math.prod(map(len, self.outline.arrays[path]))

    def _select(self, select: Node) -> None:
        """Yosys would take a memory's negative address as a large one, which may exist."""
        index = select.selector
        is_narrow = index.type.isSigned and index.type.bitWidth < 32
        if is_narrow and select.value.type.isUnpackedArray and index.syntax is not None:
            self._rewriter.surround(index.syntax, "32'($signed(", "))")

    def _call(self, call: Node) -> None:
        from pyslang.ast import EvalContext

        name = call.subroutineName
        if name in ("$random", "$urandom", "$urandom_range") or name.startswith("$dist_"):
            self.outline.obstacles.append(
                f"{self._place(call.sourceRange.start)}: {name} is no circuit. Use a shift "
                "register for random bits, or use --engine rtl."
            )
        elif name in ("$readmemh", "$readmemb"):
            argument = call.arguments[0]
            value = argument.eval(EvalContext(self._top))
            if value.value is not None and argument.syntax is not None:
                tokens = argument.syntax.getFirstToken(), argument.syntax.getLastToken()
                names = self.outline.tables.setdefault(self._rewriter.span(*tokens), set())
                names.add(value.convertToStr().value)

    def _check_timing(self, process: Node) -> None:
        """Only a process's first event control may suspend it."""
        from pyslang.ast import ExpressionKind, StatementKind

        timed, assignments = _nodes(process, StatementKind.Timed, ExpressionKind.Assignment)
        if not assignments:
            return
        controls = [statement.timing for statement in timed]
        is_always = (
            process.kind.name == "ProceduralBlock" and process.procedureKind.name != "Initial"
        )
        if is_always and process.body.kind.name == "Timed" and controls[0].kind.name not in _DELAYS:
            self._check_sensitivity(controls.pop(0), process.body.stmt)
        for assignment in assignments:
            if assignment.timingControl is not None and not assignment.isNonBlocking:
                controls.append(assignment.timingControl)
        for control in controls:
            place = self._place(control.sourceRange.start)
            if control.kind.name in _DELAYS:
                self.outline.refusals.append(
                    f"{place}: this delay suspends its process, so the result would depend on the "
                    "clock's period. Remove it, or delay a nonblocking assignment, as in x <= #1 y."
                )
            else:
                self.outline.obstacles.append(
                    f"{place}: the process waits for an event here. Write it as a state machine, "
                    "or use --engine rtl."
                )

    def _check_sensitivity(self, control: Node, body: Node) -> None:
        if control.kind.name in ("SignalEvent", "EventList") and not _has_edge(control):
            listed, (read, written) = _variables(control)[0], _variables(body)
            for name in sorted(read - listed - written.keys())[:1]:
                self.outline.suspects.append(
                    f"{self._place(control.sourceRange.start)}: the sensitivity list lacks {name}"
                )

    def _find_races(self, clocked: Iterable[Node]) -> None:
        foreign: set[str] = set()
        writers: dict[str, Node] = {}
        for block in clocked:
            read, written = _variables(block.body.stmt)
            writers |= written
            foreign |= read - written.keys()
        for name in sorted(foreign & writers.keys()):
            self.outline.suspects.append(
                f"{self._place(writers[name].sourceRange.start)}: {name} takes a blocking "
                "assignment, and another clocked block reads it, which is a race"
            )


def too_large(top: str, bits: dict[str, int]) -> str:
    """The message for memories past the limit, given the bits of each."""
    return (
        f"{top}: {max(bits, key=bits.__getitem__)} and any other memories have "
        f"{sum(bits.values()):,} bits, and the limit is {MOST_MEMORY_BITS:,}. Make them smaller, "
        "or use --engine rtl."
    )


def too_many_registers(top: str, bits: dict[str, int]) -> str:
    """The same for arrays that can be no RAM."""
    return (
        f"{top}: {max(bits, key=bits.__getitem__)} and any other arrays that can be no RAM have "
        f"{sum(bits.values()):,} bits, and the limit is {MOST_REGISTER_BITS:,}. Write a few words "
        "in each clock with <=, and reset none, or use --engine rtl."
    )


def too_many_cells(top: str) -> str:
    return (
        f"{top}: it has more cells than the limit of {MOST_CELLS:,}. Make it smaller, or use "
        "--engine rtl."
    )


def _nodes(root: Node, *kinds: object) -> list[list[Node]]:
    """Those of each kind under a node of the elaborated tree."""
    found: list[list[Node]] = [[] for _ in kinds]
    root.visit(lookup_table={kind: some.append for kind, some in zip(kinds, found, strict=True)})
    return found


def _has_edge(control: Node) -> bool:
    events = control.events if control.kind.name == "EventList" else [control]
    return any(each.kind.name == "SignalEvent" and each.edge.name != "None_" for each in events)


def _variables(root: Node) -> tuple[set[str], dict[str, Node]]:
    """The variables and nets that are named, and a blocking assignment to each that has one."""
    from pyslang.ast import ExpressionKind

    values, assignments = _nodes(root, ExpressionKind.NamedValue, ExpressionKind.Assignment)
    symbols = [value.symbol for value in values]
    named = {each.hierarchicalPath for each in symbols if each.kind.name in ("Variable", "Net")}
    written = {}
    for assignment in assignments:
        symbol = assignment.left.getSymbolReference()
        if symbol is not None and not assignment.isNonBlocking:
            written[symbol.hierarchicalPath] = assignment
    return named, written


def _is_counter(index: Node, counters: set[str]) -> bool:
    """Whether an index is made of a loop's counters alone. Otherwise the loop may be over ports."""
    return index.constant is None and _variables(index)[0] <= counters


def _indices(declared: Node) -> range:
    """From right to left."""
    step = 1 if declared.left >= declared.right else -1
    return range(declared.right, declared.left + step, step)


def _unpacked(kind: Node) -> tuple[tuple[range, ...], Node]:
    """The unpacked dimensions of a type, and the type of its elements."""
    dimensions = []
    while kind.isUnpackedArray and kind.hasFixedRange:
        dimensions.append(_indices(kind.fixedRange))
        kind = kind.canonicalType.elementType
    return tuple(dimensions), kind


def _bit_indices(kind: Node) -> range:
    indices = _indices(kind.fixedRange)
    return indices if len(indices) == kind.bitWidth else range(kind.bitWidth)
