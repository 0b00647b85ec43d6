"""What slang tells about a design without Yosys: its ports, arrays and tables, and its pitfalls."""

import dataclasses
import functools
import math
import shlex
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from importlib import metadata
from pathlib import Path
from typing import NamedTuple

from noisygate import textfile
from noisygate.designs.rewriting import Edit, Node, Rewriter, edited
from noisygate.designs.sources import Sources
from noisygate.errors import InputError, suggestion

MOST_MEMORY_BITS = 2**23

_DIRECTIONS = {"In": "input", "Out": "output", "InOut": "inout", "Ref": "inout"}
_DELAYS = ("Delay", "Delay3", "OneStepDelay")
_NUMBERS = ("IntegerLiteralExpression", "IntegerVectorExpression", "RealLiteralExpression")
_MOST_MODULES_LISTED = 20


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


def completed(sources: Sources, folders: Iterable[Path]) -> Sources:
    """The sources with every table that they read, and with vectors for ports.

    A table's name may be worked out from parameters. It is looked for in the `folders`.
    """
    found = outline(sources)
    if found.refusals:
        raise InputError(sources.bundle.locate(found.refusals[0]))
    sources = _with_tables(sources, found, list(folders))
    if any(port.dimensions for port in found.ports.values()):
        return _with_vector_ports(sources, found.ports)
    return sources


def _with_tables(sources: Sources, found: Outline, folders: Sequence[Path]) -> Sources:
    bundle, edits = sources.bundle, []
    texts, origins = dict(bundle.texts), dict(bundle.origins)
    for place, names in sorted(found.tables.items()):
        beside = Path(origins.get(place.file, "")).parent
        copies = {}
        for name in sorted(names - texts.keys()):
            paths = [folder / name for folder in (beside, *folders) if (folder / name).is_file()]
            # A missing file is for the tools to report: the call may never be made.
            if paths:
                copies[name] = copy = f"included{len(texts):04}.v"
                texts[copy], origins[copy] = textfile.read_text(paths[0]), str(paths[0])
        if len(names) == 1:
            edits += [place._replace(text=f'"{copy}"') for copy in copies.values()]
        elif copies:
            argument = f"({bundle.texts[place.file].encode()[place.start : place.end].decode()})"
            choices = [f'{argument} == "{name}" ? "{copy}" : ' for name, copy in copies.items()]
            edits.append(place._replace(text="".join(choices).replace("\n", " ") + argument))
    if not edits:
        return sources
    bundle = dataclasses.replace(bundle, texts=texts, origins=origins)
    return dataclasses.replace(sources, bundle=edited(bundle, edits))


def _with_vector_ports(sources: Sources, ports: dict[str, Port]) -> Sources:
    """Under a top module in which an array's lowest index has the lowest bits of a vector."""
    declarations, body, connections = [], [], []
    for number, (name, port) in enumerate(ports.items()):
        escaped, width = f"\\{name} ", len(port.indices)
        if not port.dimensions:
            declarations.append(f"{port.direction} wire {_declared(port.indices)} {escaped}")
            connections.append(f".{escaped}({escaped})")
            continue
        elements = [f"array${number}"]
        for indices in port.dimensions:
            elements = [f"{stem}[{index}]" for stem in elements for index in sorted(indices)]
        declarations.append(f"{port.direction} wire [{width * len(elements) - 1}:0] {escaped}")
        connections.append(f".{escaped}(array${number})")
        dimensions = "".join(map(_declared, port.dimensions))
        body.append(f"{port.element_type} [{width - 1}:0] array${number} {dimensions};")
        for place, element in enumerate(elements):
            sides = (element, f"{escaped}[{place * width} +: {width}]")
            body.append("assign {} = {};".format(*sides[:: 1 if port.direction == "input" else -1]))
    values = ", ".join(f".{name}({literal})" for name, literal in sources.parameters)
    body.append(f"{sources.top} {f'#({values})' if values else ''} {sources.top}$ (")
    top = f"{sources.top}_flat"
    lines = [f"module {top} (", ",\n".join(declarations), ");", *body, ",\n".join(connections)]
    bundle = sources.bundle.with_unit("vector_ports.v", "\n".join([*lines, ");", "endmodule\n"]))
    return Sources(bundle, top, defines=sources.defines, scope=f"{sources.top}$.")


def _declared(indices: range) -> str:
    return f"[{indices[-1]}:{indices[0]}]"


class _Survey:
    def __init__(self, sources: Sources) -> None:
        self.outline, self._sources = Outline(), sources
        self._bits: dict[str, int] = {}
        self._inputs: dict[str, tuple[str, ...]] = {}
        self._blocks: list[Node] = []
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
                SymbolKind.Net: self._value,
                SymbolKind.ProceduralBlock: self._blocks.append,
                SymbolKind.Subroutine: self._check_timing,
                ExpressionKind.Call: self._call,
                ExpressionKind.ElementSelect: self._select,
            }
        )
        for block in self._blocks:
            self._check_timing(block)
        self._find_races()
        if sum(self._bits.values()) > 2 * MOST_MEMORY_BITS:
            self.outline.obstacles.append(too_large(self._sources.top, self._bits))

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

    def _value(self, symbol: Node) -> None:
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

    def _find_races(self) -> None:
        readers, writers = defaultdict(list), {}
        for block in self._blocks:
            if block.body.kind.name == "Timed" and _has_edge(block.body.timing):
                read, written = _variables(block.body.stmt)
                writers |= written
                for name in read - written.keys():
                    readers[name].append(block)
        for name in sorted(readers.keys() & writers.keys()):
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
