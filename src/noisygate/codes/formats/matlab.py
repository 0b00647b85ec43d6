"""Vets a MATLAB file for SciPy, whose compiled reader crashes the process on some damaged ones."""

import struct
import zlib
from collections.abc import Iterator

from noisygate.textfile import MAX_BYTES

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13}
_CELL_CLASS, _STRUCT_CLASS, _SPARSE_CLASS, _LAST_NUMBER_CLASS, _OPAQUE_CLASS = 1, 2, 5, 15, 17
_INT8, _INT32, _UINT32 = 1, 5, 6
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


def _byte_order(content: bytes) -> str | None:
    """None for version 4, which SciPy reads in Python."""
    return None if 0 in content[:4] else {b"IM": "<", b"MI": ">"}.get(content[126:_HEADER_BYTES])


def without_structs(content: bytes) -> bytes:
    """The same file uncompressed, with each field of a struct as a variable such as `code.H`."""
    if (order := _byte_order(content)) is None:
        return content
    flat = bytearray(content[:_HEADER_BYTES])
    for stored, body in _elements(content[_HEADER_BYTES:], order):
        kind = stored
        if stored == _COMPRESSED:
            unpacked = zlib.decompressobj().decompress(body, max(1, MAX_BYTES - len(flat)))
            kind, body = next(_elements(unpacked, order))
        if kind != _MATRIX:
            raise ValueError("it holds something that is no variable")
        flat += b"".join(_variables(body, order, b""))
    return bytes(flat)


def _variables(body: bytes, order: str, name: bytes) -> Iterator[bytes]:
    if not (parts := list(_elements(body, order))):
        return
    [flags] = struct.unpack_from(order + "I", parts[0][1])
    if flags & 0xFF == _OPAQUE_CLASS:
        # A string, a table or another object has no dimensions, and SciPy cannot list it. An empty
        # cell array keeps its name.
        name = name or parts[1][1]
        parts = [(_UINT32, struct.pack(order + "2I", _CELL_CLASS, 0)), (_INT32, bytes(8))]
        parts.append((_INT8, name))
    name = name or parts[2][1]
    if not name:
        # The objects' contents, which MATLAB appends as a nameless array of bytes.
        return
    if flags & 0xFF == _STRUCT_CLASS and parts[1][1] == struct.pack(order + "2i", 1, 1):
        [width] = struct.unpack(order + "i", parts[3][1])
        for index, (_, value) in enumerate(parts[5:]):
            field = parts[4][1][index * width : (index + 1) * width].partition(b"\0")[0]
            yield from _variables(value, order, name + b"." + field)
    else:
        parts[2] = parts[2][0], name
        yield _element(_MATRIX, b"".join(_element(*part, order) for part in parts), order)


def _element(kind: int, data: bytes, order: str) -> bytes:
    return struct.pack(order + "2I", kind, len(data)) + data + bytes(-len(data) % 8)


def vetted(content: bytes, name: str) -> bytes:
    """From an uncompressed file, one of this variable alone, if it is laid out as an array of
    real numbers must be."""
    if (order := _byte_order(content)) is None:
        return content
    for _, body in _elements(content[_HEADER_BYTES:], order):
        parts = list(_elements(body, order))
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
            return content[:_HEADER_BYTES] + _element(_MATRIX, body, order)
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
