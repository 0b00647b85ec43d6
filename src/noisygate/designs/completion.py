"""Completes a user's sources with the tables that they name, and with plain vectors for ports."""

import dataclasses
from collections.abc import Iterable, Sequence
from pathlib import Path

from noisygate import textfile
from noisygate.designs.outline import Outline, Port, outline
from noisygate.designs.rewriting import edited
from noisygate.designs.sources import Sources
from noisygate.errors import InputError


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
