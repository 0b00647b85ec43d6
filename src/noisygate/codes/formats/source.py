"""What every reader shares: the user's hints, and messages that name the place."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from noisygate.codes.code import Code
from noisygate.codes.constructions import in_range
from noisygate.codes.limits import check_size
from noisygate.errors import InputError, suggestion

KINDS = (
    *("alist", "qc", "base", "5g", "lists", "double-lists", "pairs", "dense"),
    *("mtx", "npy", "npz", "mat", "pchk"),
)
_ORDERS = {"rows-first": False, "columns-first": True}
_FIRST_INDICES = {"from-0": 0, "from-1": 1}


# A remark is known to be harmless, and a statement may matter. A title, other text and the spare
# numbers of a header are judged by the numbers in them.
Role = Literal["comment", "remark", "title", "text", "header", "statement"]


class Aside(NamedTuple):
    """A part of the file that is not the matrix. Its line is 0 in a file that has none."""

    line: int
    text: str
    role: Role


@dataclass
class Source:
    """One matrix being read. A hint is None unless the user gave it."""

    name: str
    kind: str | None = None
    columns_first: bool | None = None
    first_index: int | None = None
    variable: str | None = None
    lifting: int | None = None
    # How the file was understood, a phrase at a time.
    notes: list[str] = field(default_factory=list)
    # Held back until the whole file has been read, so that an error stands alone.
    warnings: list[str] = field(default_factory=list)
    # For the ledger: what is not the matrix, the variable that is, and its lines and their width.
    asides: list[Aside] = field(default_factory=list)
    chosen: str | None = None
    table_shape: tuple[int, int] = (-1, -1)

    @classmethod
    def parse(cls, name: str, format: str | None, lifting: int | None) -> "Source":
        """`format` is a comma list of a kind of file and hints, each of them optional."""
        source = cls(name, lifting=None if lifting is None else in_range("--lifting", lifting, 1))
        for word in [] if format is None else map(str.strip, str(format).split(",")):
            lower = word.lower()
            if lower in KINDS and source.kind is None:
                source.kind = lower
            elif lower in _ORDERS and source.columns_first is None:
                source.columns_first = _ORDERS[lower]
            elif lower in _FIRST_INDICES and source.first_index is None:
                source.first_index = _FIRST_INDICES[lower]
            elif lower.startswith("name=") and source.variable is None:
                source.variable = word[len("name=") :]
            elif lower in (known := (*KINDS, *_ORDERS, *_FIRST_INDICES)):
                raise InputError(f"--format {format}: {word} clashes with an earlier word.")
            else:
                raise InputError(f"--format {word!r} is unknown. {suggestion(lower, known)}")
        return source

    def place(self, line: int | None = None) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def error(self, message: str, line: int | None = None) -> InputError:
        return InputError(f"{self.place(line)}: {message}")

    def warn(self, message: str, line: int | None = None) -> None:
        self.warnings.append(f"{self.place(line)}: {message}")

    def set_aside(self, text: str, line: int = 0, role: Role = "statement") -> None:
        self.asides.append(Aside(line, text.strip(), role))

    def check_size(self, n: int, m: int, edges: int = 0, line: int | None = None) -> None:
        if min(n, m) < 1:
            raise self.error(f"a matrix cannot be {m} x {n}. Correct the sizes.", line)
        check_size(n, m, edges, self.place(line))

    def code(self, size: int, lists: Sequence[Sequence[int]], *, are_columns: bool) -> Code:
        """The code whose rows, or columns, are these lists of indices from 0 to size − 1."""
        n, m = (len(lists), size) if are_columns else (size, len(lists))
        self.check_size(n, m, sum(map(len, lists)))
        try:
            return Code(n, transposed(lists, size) if are_columns else lists)
        except InputError as error:
            raise self.error(str(error)) from None

    def code_as_stored(self, width: int, rows: Sequence[Sequence[int]]) -> Code:
        """The code of a matrix whose format says which way round it is, unless the user differs."""
        if self.columns_first:
            self.notes.append("transposed as --format says")
        elif self.columns_first is None and len(rows) > width:
            self.warn(
                f"the matrix has more checks ({len(rows)}) than variables ({width}). If it is "
                "stored transposed, give --format columns-first; if not, --format rows-first."
            )
        return self.code(width, rows, are_columns=bool(self.columns_first))


def transposed(lists: Iterable[Iterable[int]], size: int) -> list[list[int]]:
    result: list[list[int]] = [[] for _ in range(size)]
    for position, indices in enumerate(lists):
        for index in indices:
            result[index].append(position)
    return result
