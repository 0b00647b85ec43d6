"""Spells what Yosys's reader lacks in other words, which mean the same to a simulator.

Only Yosys sees the result. Each edit is made where its token was written, which may be in a macro,
and keeps every line in its place, so that Yosys's messages point into the user's files.
"""

import dataclasses
from collections import defaultdict
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

from noisygate.eda.bundle import Bundle
from noisygate.hardware.keywords import RESERVED

# A node or token of pyslang, whose classes differ with every kind.
Node = Any

_LOOPS = (
    "ForLoopStatement",
    "ForeachLoopStatement",
    "LoopStatement",
    "DoWhileStatement",
    "ForeverStatement",
)
_NONBLOCKING = "NonblockingAssignmentExpression"
# System tasks that change a variable. The others only print, write files or stop the run.
_ASSIGNING_TASKS = ("$readmemh", "$readmemb", "$cast", "$sformat", "$swrite", "$sscanf", "$fscanf")
# System functions that only a simulation can answer, and what stands for a call.
_ANSWERS = {
    **dict.fromkeys(("$isunknown", "$test$plusargs", "$value$plusargs"), "1'b0"),
    **dict.fromkeys(("$time", "$stime", "$realtime", "$fopen"), "32'bx"),
}
_ONES = {"$onehot": "== 1", "$onehot0": "<= 1"}


class Edit(NamedTuple):
    """`text` takes the place of some bytes of a file. Edits at one place go by their `order`."""

    file: str
    start: int
    order: int
    end: int
    text: str


def edited(bundle: Bundle, edits: Iterable[Edit]) -> Bundle:
    by_file = defaultdict(list)
    for edit in sorted(set(edits)):
        by_file[edit.file].append(edit)
    texts = dict(bundle.texts)
    for file, changes in by_file.items():
        old, pieces, done = texts[file].encode(), [], 0
        for edit in changes:
            if edit.start >= done:
                lines = b"\n" * old.count(b"\n", edit.start, edit.end)
                pieces += [old[done : edit.start], edit.text.encode(), b" ", lines]
                done = edit.end
        texts[file] = b"".join([*pieces, old[done:]]).decode()
    return dataclasses.replace(bundle, texts=texts)


class Rewriter:
    """Collects the `edits` for syntax trees."""

    def __init__(self, source_manager: Node) -> None:
        self._files = source_manager
        self.edits: list[Edit] = []

    def span(self, first: Node, last: Node, text: str = "") -> Edit:
        """The edit that replaces the tokens from the first to the last."""
        start, end = (self._files.getFullyOriginalLoc(token.location) for token in (first, last))
        file = Path(self._files.getFullPath(start.buffer)).name
        return Edit(file, start.offset, 0, end.offset + len(last.rawText.encode()), text)

    def replace(self, token: Node, text: str) -> None:
        self.edits.append(self.span(token, token, text))

    def surround(self, node: Node, before: str, after: str, rank: int = 0) -> None:
        """Of two pairs around one node, that of the higher rank lies outside."""
        first, last = (
            self.span(each, each) for each in (node.getFirstToken(), node.getLastToken())
        )
        # At a place that they share, an inner node closes first and opens last.
        depth = 4 * sum(1 for _ in _ancestors(node)) - rank
        self.edits.append(Edit(first.file, first.start, depth - 10**6, first.start, before))
        self.edits.append(Edit(last.file, last.end, -depth - 2 * 10**6, last.end, after))

    def rewrite(self, root: Node) -> None:
        _visit(
            root,
            ExpressionStatement=self._skip_system_task,
            DisableStatement=self._leave_block,
            LoopStatement=self._as_for_loop,
            ForeverStatement=lambda loop: self.replace(loop.foreverKeyword, "for (; 1; )"),
            DoWhileStatement=self._test_first,
            SystemName=self._answer,
            FunctionDeclaration=self._make_automatic,
            InitialBlock=self._assign_at_once,
            AlwaysBlock=self._clocked_block,
            AlwaysFFBlock=self._clocked_block,
        )

    def escape_keywords(self, root: Node) -> None:
        """For plain Verilog, which may use the keywords of SystemVerilog as names."""

        def escape(node: Node) -> None:
            if node.kind.name == "Identifier" and node.rawText in RESERVED:
                self.replace(node, f"\\{node.rawText} ")

        root.visit(escape)

    def _skip_system_task(self, statement: Node) -> None:
        name = statement.expr.getFirstToken()
        if name.kind.name == "SystemIdentifier" and name.rawText not in _ASSIGNING_TASKS:
            # Unlike an `if`, this takes no `else` from the statement around it.
            self.surround(statement.expr, "for (; 0; ) ", "")

    def _as_for_loop(self, loop: Node) -> None:
        """Yosys has no `repeat`, and crashes on a `while` in an initial block."""
        if loop.repeatOrWhile.rawText == "repeat":
            turns = f"turns${loop.repeatOrWhile.location.offset}"
            self.replace(loop.repeatOrWhile, f"for (int {turns} =")
            self.replace(loop.closeParen, f"); {turns} > 0; {turns}--)")
        else:
            self.replace(loop.repeatOrWhile, "for (;")
            self.replace(loop.openParen, "")
            self.replace(loop.closeParen, "; )")

    def _test_first(self, loop: Node) -> None:
        first = f"first${loop.doKeyword.location.offset}"
        header = f"for (bit {first} = 1; {first} || ({_one_line(loop.expr)}); {first} = 0)"
        self.replace(loop.doKeyword, header)
        self.edits.append(self.span(loop.whileKeyword, loop.semi))

    def _answer(self, name: Node) -> None:
        token, call = name.systemIdentifier, name.parent
        if call.kind.name != "InvocationExpression":
            call = name
        if token.rawText in _ANSWERS:
            self.edits.append(self.span(token, call.getLastToken(), _ANSWERS[token.rawText]))
        elif token.rawText in _ONES:
            self.replace(token, "$countones")
            self.surround(call, "(", f" {_ONES[token.rawText]})")

    def _leave_block(self, statement: Node) -> None:
        """The block becomes a loop of one turn, and `disable` breaks each loop on the way."""
        name, crossed = statement.name.getLastToken().valueText, []
        for block in _ancestors(statement):
            if _name_of(block) == name:
                break
            if block.kind.name in _LOOPS or _is_left(block):
                crossed.append(block)
        else:
            return
        if block.kind.name != "SequentialBlockStatement":
            self.edits.append(self.span(statement.disable, statement.semi, "return;"))
        elif not _has_jump_out(block):
            left = f"left${block.begin.location.offset}"
            self.surround(block, f"for (int {left} = 0; {left} == 0; {left} = 1) ", "")
            leaving = f"begin {left} = 1; break; end"
            self.edits.append(self.span(statement.disable, statement.semi, leaving))
            for loop in crossed:
                self.surround(loop, f"begin /* {left} */ ", f" if ({left} != 0) break; end", rank=1)

    def _make_automatic(self, function: Node) -> None:
        """Yosys would keep each local variable as a wire, the tables of constant functions too."""
        if not function.prototype.lifetime.rawText:
            self.replace(function.prototype.keyword, "function automatic")

    def _assign_at_once(self, block: Node) -> None:
        for assignment in _find(block, _NONBLOCKING):
            self.replace(assignment.operatorToken, "=")

    def _clocked_block(self, block: Node) -> None:
        events = _find(block.statement, "SignalEventExpression")
        edges = [event for event in events if event.edge.rawText]
        if not edges or block.statement.kind.name != "TimingControlStatement":
            return
        later = {_target(each) for each in _find(block, _NONBLOCKING)}
        for assignment in _find(block, "AssignmentExpression"):
            # Where this would change the meaning, it is left for Yosys to refuse.
            if _target(assignment) in later and _may_wait(assignment):
                self.replace(assignment.operatorToken, "<=")
        if len(edges) == 2:
            self._put_reset_first(block.statement.statement)

    def _put_reset_first(self, body: Node) -> None:
        """Yosys knows an asynchronous reset only as the `if` of one `if … else`."""
        statements = _statements(body)
        if not statements or statements[-1].kind.name != "ConditionalStatement":
            return
        reset = statements[-1]
        # Yosys forgets a register to which only the reset assigns.
        holds = _holding(reset.statement)
        if reset.elseClause is not None:
            self.surround(reset.elseClause.clause, f"begin {holds} ", " end", rank=2)
        elif len(statements) == 1:
            self.surround(reset.statement, "begin ", f" end else begin {holds} end", rank=2)
        else:
            condition, action = _one_line(reset.predicate), _one_line(reset.statement)
            self.surround(body, f"if ({condition}) begin {action} end else ", "", rank=2)


def _visit(root: Node, **handlers: Callable[[Node], None]) -> None:
    """Call each handler with the nodes of the kind that names it."""
    from pyslang.syntax import SyntaxKind

    root.visit(lookup_table={SyntaxKind[kind]: handler for kind, handler in handlers.items()})


def _find(root: Node, kind: str) -> list[Node]:
    found: list[Node] = []
    _visit(root, **{kind: found.append})
    return found


def _ancestors(node: Node) -> Iterable[Node]:
    while node.parent is not None:
        node = node.parent
        yield node


def _name_of(node: Node) -> str | None:
    """That of a block or a task."""
    if node.kind.name == "TaskDeclaration":
        return str(node.prototype.name.getLastToken().valueText)
    if node.kind.name == "SequentialBlockStatement" and (node.blockName or node.label):
        return str((node.blockName or node.label).name.valueText)
    return None


def _is_left(block: Node) -> bool:
    """Whether a `disable` in the block names it."""
    if block.kind.name != "SequentialBlockStatement":
        return False
    names = {each.name.getLastToken().valueText for each in _find(block, "DisableStatement")}
    return _name_of(block) in names


def _has_jump_out(block: Node) -> bool:
    """Whether a `break` or `continue` in the block belongs to a loop around it."""
    depth = sum(node.kind.name in _LOOPS for node in _ancestors(block))
    return any(
        sum(node.kind.name in _LOOPS for node in _ancestors(jump)) == depth
        for jump in _find(block, "JumpStatement")
    )


def _target(assignment: Node) -> str:
    """The variable that is assigned, or a concatenation's brace."""
    first = assignment.left.getFirstToken()
    return str(first.valueText if first.kind.name == "Identifier" else assignment.left)


def _statements(body: Node) -> list[Node]:
    while body.kind.name == "SequentialBlockStatement":
        statements = [item for item in body.items if item.kind.name.endswith("Statement")]
        if len(statements) != 1:
            return statements
        (body,) = statements
    return [body]


def _may_wait(assignment: Node) -> bool:
    """Whether a blocking assignment may be made nonblocking.

    Nothing after it may read its variable, and nothing before it may be waiting to write that.
    """
    before, after, inner = [], [], assignment
    for outer in _ancestors(assignment):
        if outer.kind.name in _LOOPS:
            before.append(outer)
            after.append(outer)
        elif outer.kind.name == "SequentialBlockStatement":
            items = list(outer.items)
            place = items.index(inner)
            before += items[:place]
            after += items[place + 1 :]
        inner = outer
    name = _target(assignment)

    def writes(statements: list[Node], kind: str) -> int:
        return sum(_target(each) == name for root in statements for each in _find(root, kind))

    uses = sum(token.valueText == name for root in after for token in _tokens(root))
    written = writes(after, "AssignmentExpression") + writes(after, _NONBLOCKING)
    return uses == written and not writes(before, _NONBLOCKING)


def _holding(statement: Node) -> str:
    """A statement like this one, in which each nonblocking assignment keeps its target's value."""
    match statement.kind.name:
        case "SequentialBlockStatement":
            declared = [_one_line(i) for i in statement.items if i.kind.name == "DataDeclaration"]
            return f"begin {' '.join([*declared, *map(_holding, statement.items)])} end"
        case "ConditionalStatement":
            other = ";" if statement.elseClause is None else _holding(statement.elseClause.clause)
            condition = _one_line(statement.predicate)
            return f"if ({condition}) {_holding(statement.statement)} else {other}"
        case "ForLoopStatement" | "ForeachLoopStatement":
            header = _one_line(statement).removesuffix(_one_line(statement.statement))
            return f"{header} {_holding(statement.statement)}"
        case "ExpressionStatement" if statement.expr.kind.name == _NONBLOCKING:
            target = _one_line(statement.expr.left)
            return f"{target} <= {target} ;"
    return ";"


def _tokens(node: Node) -> list[Node]:
    found: list[Node] = []
    node.visit(found.append)
    return [part for part in found if hasattr(part, "rawText")]


def _one_line(node: Node) -> str:
    return "".join(" " * bool(token.trivia) + token.rawText for token in _tokens(node))
