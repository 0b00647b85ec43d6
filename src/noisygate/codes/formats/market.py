"""Matrix Market files."""

import io
import re

from noisygate.codes.code import Code
from noisygate.codes.formats import lists, matrices
from noisygate.codes.formats.numbers import row_of
from noisygate.codes.formats.source import Source
from noisygate.textfile import split_lines

BANNER = re.compile(r"^[^\S\n]*[\"',;]*%%?MatrixMarket\b(.*)", re.IGNORECASE | re.MULTILINE)


def read(source: Source, text: str) -> Code:
    """SciPy lays the entries out. They are checked first, since it would add up repeated ones
    and allocate whatever the header claims."""
    if not (banner := BANNER.search(text)):
        raise source.error("it has no %%MatrixMarket line. Add one, or try --format pairs.")
    start = text.count("\n", 0, banner.start()) + 1
    match re.findall(r"[a-z-]+", banner[1].lower()):
        case [
            "matrix",
            "coordinate" | "array" as layout,
            "integer" | "unsigned-integer" | "real" | "double" | "pattern" as field,
            "general" | "symmetric" as symmetry,
            *_,
        ]:
            source.notes.append(f"{layout} {field} {symmetry}")
        case _:
            raise source.error(
                "expected 'matrix', then coordinate or array, then integer, real or pattern, then "
                "general or symmetric. Save the matrix in one of those forms.",
                start,
            )
    rows = []
    for text_line in split_lines(text):
        if text_line.number > start:
            rows.append(row_of(source, text_line))
        else:
            source.set_aside(text_line.text, text_line.number, "title")
    if not rows or len(rows[0].values) != (3 if layout == "coordinate" else 2):
        sizes = "rows, columns and entries" if layout == "coordinate" else "rows and columns"
        raise source.error(f"expected the numbers of {sizes}.", rows[0].line if rows else start)
    (line, (m, n, *stated), _), *entries = rows
    source.check_size(n, m, sum(stated), line)
    if symmetry == "symmetric" and m != n:
        raise source.error("a symmetric matrix must be square. Correct the header.", line)

    [expected] = stated or [m * n if symmetry == "general" else n * (n + 1) // 2]
    width = 1 if layout == "array" else 2 if field == "pattern" else 3
    for entry in entries:
        if len(entry.values) != width:
            raise source.error(f"expected {width} numbers here. Correct the line.", entry.line)
        if width == 1 and entry.values[0] not in (0, 1):
            raise source.error(
                f"the value {entry.values[0]} is not in GF(2). Use a binary matrix.", entry.line
            )
    if len(entries) != expected:
        raise source.error(
            f"the header calls for {expected} entries, but there are {len(entries)}. Correct it, "
            "or get a whole copy.",
            line,
        )
    if layout == "array":
        clean = [f"array integer {symmetry}", f"{m} {n}", *(str(e.values[0]) for e in entries)]
    else:
        ones = lists.ones_of(source, entries, 1, m, n)
        clean = [f"coordinate pattern {symmetry}", f"{m} {n} {len(ones)}"]
        clean += [f"{row + 1} {column + 1}" for row, column in ones]

    import scipy.io

    content = "%%MatrixMarket matrix " + "\n".join(clean) + "\n"
    return matrices.read(source, scipy.io.mmread(io.BytesIO(content.encode())))


def write(code: Code) -> bytes:
    import scipy.io

    file = io.BytesIO()
    scipy.io.mmwrite(file, code.matrix(), field="integer", symmetry="general")
    return file.getvalue()
