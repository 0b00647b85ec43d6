"""Reads text however people saved it, and writes files whole or not at all."""

import codecs
import os
import re
import stat
import sys
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from pathlib import Path

from noisygate.errors import InputError

MAX_BYTES = 256 << 20

FilePath = str | os.PathLike[str]

# What Windows, spreadsheets and editors save. Among all code pages, the few letters in a file of
# numbers would not be enough to choose by.
_ENCODINGS = (
    *("ascii", "utf-8", "cp1252"),
    *("utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"),
)
# Neither a spreadsheet's #N/A nor a percentage starts a comment: that would lose data unseen.
_COMMENT = re.compile(r"""^[\s"',;]*[%!&]|#(?!N/A|[A-Z/0]+[!?])|//|(?<=\s)%(?=\s*[^\s,;"])""")
_CELL = re.compile(r'"[^"]*"|[^\s;"]+')
_QUOTED_DECIMAL = re.compile(r'"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?"')
_COMMA_NUMBERS = re.compile(r"[-+0-9.eE]*,[-+0-9.eE,]*")
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+(?:[eE][+-]?[0-9]+)?")
_SPREADSHEET_HINT = re.compile(r'"?sep=.?"?[,;\s]*', re.IGNORECASE)
_NUMBER = re.compile(r"[+-]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]{1,3})?")
_STREAMS = {"/dev/stdout": 1, "/dev/fd/1": 1, "/dev/stderr": 2, "/dev/fd/2": 2}
_QUOTES = "\"'“”‘’"
_PUNCTUATION = str.maketrans(dict.fromkeys(",;" + _QUOTES, " ") | {"−": "-", "–": "-"})


@dataclass(frozen=True, slots=True)
class Line:
    """A line that says something. `number` counts from 1; `text` is the line less its comment."""

    number: int
    fields: list[str]
    text: str = ""


def as_path(path: FilePath) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"a file's name must be text or a Path, not a {type(path).__name__}.")
    # Path.expanduser raises on a name such as ~notes.txt.
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_bytes(path: FilePath) -> bytes:
    """The content of a file or a pipe, up to the size limit."""
    given = as_path(path)
    try:
        with given.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            content = b"" if size > MAX_BYTES else file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError(f"{path} is a folder. Name a file in it.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None
    except ValueError:
        raise InputError(f"{os.fspath(path)!r} is not a possible file name.") from None
    if max(size, len(content)) > MAX_BYTES:
        raise InputError(
            f"{path} is past the limit of {MAX_BYTES >> 20} MiB. Is it the right file?"
        )
    return content


def read_text(path: FilePath) -> str:
    """The text of a file in any common encoding, with every line ending made a newline."""
    return decode(read_bytes(path), path)


def decode(content: bytes, path: FilePath) -> str:
    """As `read_text`, for content that has been read already."""
    import chardet

    # Neither mark is text. DOS ends a file with Ctrl-Z.
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    encoding = chardet.detect(content, max_bytes=MAX_BYTES, include_encodings=_ENCODINGS)[
        "encoding"
    ]
    text = content.decode(encoding, errors="replace") if encoding else None
    if text is None or "\0" in text:
        raise InputError(f"{path} is not a text file, or is damaged. Save it as UTF-8 text.")
    # Files that were joined keep a byte-order mark at each seam.
    text = text.replace("\ufeff", "")
    return re.sub(r"\r+\n|\r", "\n", text) if "\r" in text else text


def read_lines(path: FilePath) -> list[Line]:
    """The lines of a file that say something, split into fields.

    Blanks, tabs, commas and semicolons separate fields. Quotes and empty fields are dropped. A
    comment starts at #, // or a % after a blank, or fills a line that starts with %, ! or &. In
    a file whose fields are separated otherwise, a decimal comma becomes a point.
    """
    return split_lines(read_text(path))


def split_lines(text: str) -> list[Line]:
    """As `read_lines`, for text that has been read already."""
    if not text.isascii():
        invisible = {ord(c): None for c in set(text) if unicodedata.category(c) == "Cf"}
        text = unicodedata.normalize("NFKC", text.translate(invisible))
    rows = [_COMMENT.split(row, maxsplit=1)[0] for row in text.split("\n")]
    rows = ["" if _SPREADSHEET_HINT.fullmatch(row) else row for row in rows]
    # One quoted cell alone is rather a whole line that a spreadsheet took for text.
    if '"' in text:
        rows = [
            row if _QUOTED_DECIMAL.fullmatch(row.strip(" ,;")) else _QUOTED_DECIMAL.sub(_point, row)
            for row in rows
        ]
    if _has_decimal_commas(rows):
        rows = [_CELL.sub(_point, row) for row in rows]
    return [
        Line(number, fields, row)
        for number, row in enumerate(rows, 1)
        if (fields := row.translate(_PUNCTUATION).split())
    ]


def _has_decimal_commas(rows: list[str]) -> bool:
    """Whether every comma among numbers lies inside one number, on a line with other cells."""
    found = False
    for row in rows:
        if "," in row:
            cells = _CELL.findall(row)
            for cell in cells:
                if cell != "," and _COMMA_NUMBERS.fullmatch(bare := cell.strip('"')):
                    if not _DECIMAL_COMMA.fullmatch(bare):
                        return False
                    found |= len(cells) > 1
    return found


def _point(cell: re.Match[str]) -> str:
    return cell[0].replace(",", ".") if _DECIMAL_COMMA.fullmatch(cell[0].strip('"')) else cell[0]


def whole_number(text: str) -> int | None:
    """The value of 1, +1, 1.0 or 1e3; None for anything that is not a whole number."""
    text = text.strip()
    if len(text) > 64 or not _NUMBER.fullmatch(text):
        return None
    value = Decimal(text)
    return int(value) if value == value.to_integral_value() else None


def as_latex(text: str) -> str:
    """LaTeX code that prints this text on one line, and runs none of it."""
    from pylatexenc.latexencode import unicode_to_latex

    line = " ".join(text.replace("\u200b", "").split("\n"))
    code: str = unicode_to_latex(line, unknown_char_warning=False)
    # In LaTeX's default font encoding, a bar would print as a dash.
    return code.replace("|", r"\textbar{}")


def write_atomically(path: FilePath, content: str | bytes) -> None:
    """Write the whole file, making its folders; on failure, leave what was there before."""
    data = content.encode() if isinstance(content, str) else content
    given = as_path(path)
    try:
        if (descriptor := _STREAMS.get(str(given))) is not None:
            # These may lead to a regular file that the shell has open, which must stay in place.
            sys.stdout.flush()
            with open(descriptor, "wb", closefd=False) as stream:
                stream.write(data)
        elif given.exists() and not given.is_file():
            # A device or a pipe cannot be replaced, and has nothing to lose.
            given.write_bytes(data)
        else:
            _replace(Path(os.path.realpath(given)), data)
    except BrokenPipeError:
        raise
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"{path} cannot be written: {cause}. Choose another path.") from None


def _replace(target: Path, data: bytes) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    draft = target.with_name(f".noisygate-{os.urandom(6).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            # Renaming would get round a write protection, so ask for the right to write first.
            target.open("ab").close()
            draft.chmod(stat.S_IMODE(target.stat().st_mode))
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
