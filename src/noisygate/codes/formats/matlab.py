"""Vets a MATLAB file for SciPy, whose compiled reader crashes the process on some damaged ones."""

import struct
import zlib
from collections.abc import Iterator

from noisygate.textfile import MAX_BYTES

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_SPARSE_CLASS, _LAST_NUMBER_CLASS = 5, 15
_COMPLEX_FLAG = 0x800


def recognise(content: bytes) -> bool:
    if content[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM"):
        return True
    # Version 4 has no signature, but a type code, two sizes, a flag and a name.
    if len(content) < 22:
        return False
    kind, rows, columns, imaginary, length = struct.unpack_from("<5I", content)
    is_named = 1 < length < 65 and content[19 + length : 20 + length] == b"\0"
    return kind < 53 and rows > 0 < columns and imaginary < 2 and is_named


def vetted(content: bytes, name: str) -> bytes:
    """A file of this variable alone, if it is laid out as an array of real numbers must be."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:_HEADER_BYTES])
    if order is None or 0 in content[:4]:
        # Version 4, which SciPy reads in Python.
        return content
    for stored, body in _elements(content[_HEADER_BYTES:], order):
        kind = stored
        if stored == _COMPRESSED:
            kind, body = next(_elements(zlib.decompressobj().decompress(body, MAX_BYTES), order))
        parts = list(_elements(body, order)) if kind == _MATRIX else []
        if len(parts) > 2 and parts[2][1] == name.encode("latin-1"):
            [flags] = struct.unpack_from(order + "I", parts[0][1])
            if flags & _COMPLEX_FLAG:
                raise ValueError(f"{name} is complex")
            if (
                not _SPARSE_CLASS <= flags & 0xFF <= _LAST_NUMBER_CLASS
                or len(parts[0][1]) != 8
                or len(parts) != (6 if flags & 0xFF == _SPARSE_CLASS else 4)
                or any(kind not in _NUMBER_TYPES for kind, _ in parts[3:])
            ):
                break
            return content[:_HEADER_BYTES] + struct.pack(order + "2I", _MATRIX, len(body)) + body
    raise ValueError(f"{name} is damaged")


def _elements(data: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the content of each tagged element."""
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(order + "2I", data, position)
        start = position + 8
        if kind >> 16:
            # A small element shares its eight bytes with its tag.
            kind, size, start = kind & 0xFFFF, kind >> 16, position + 4
            position += 8
        else:
            position = start + size + (0 if kind == _COMPRESSED else -size % 8)
        if start + size > min(position, len(data)):
            raise ValueError("a variable is cut short or too large")
        yield kind, data[start : start + size]
