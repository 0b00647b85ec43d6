"""Runs Yosys on a design's sources, read as a simulator would read them."""

import dataclasses
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisygate import cache
from noisygate.designs.sources import Sources
from noisygate.eda import tools, yosys
from noisygate.errors import InputError

Module = dict[str, Any]
# Of the cached file. Raise it with any change to what that holds.
_FORMAT = 1

# Comments with which a synthesis tool sees another circuit than a simulator does.
_PRAGMA = re.compile(
    r"(?:synopsys|synthesis)(?=\s+(?:translate_o(?:n|ff)|full_case|parallel_case)\b)"
)
_CASE_ATTRIBUTE = re.compile(r"\(\*(?:\s*(?:full|parallel)_case\s*(?:=\s*\w+\s*)?,?)+\s*\*\)")
# Yosys defines this macro anew for each file.
_YOSYS_MACRO = re.compile(r"(`(?:ifdef|ifndef|elsif|define)\s+)YOSYS\b")
_CONFLICT = re.compile(r"multiple conflicting drivers for [^\\\n]*\\(.+?):?$", re.MULTILINE)
_LISTED_BLOCK = re.compile(r"Assuming pure combinatorial block at (\S+?:\d+)")
_KEPT_ATTRIBUTES = ("init", "is_register")


def yosys_module(
    sources: Sources, commands: str, extra_files: Mapping[str, str] | None = None
) -> Module:
    """The top module as Yosys writes it in JSON, after the commands have run on the sources.

    Its `listed_blocks` are the places of `always` blocks with a sensitivity list, and no edge.
    """
    files = dict(extra_files or {})

    def build(folder: Path) -> None:
        as_simulated = _as_simulated(sources)
        as_simulated.write(folder)
        for name, text in files.items():
            (folder / name).write_text(text, encoding="utf-8")
        log = _run(as_simulated, f"{commands}\nwrite_json design.json\n", folder)
        if conflict := _CONFLICT.search(log):
            raise InputError(
                f"{sources.top} drives {conflict[1].replace(' [', '[')} from two places. "
                "Give each net one driver, or use --engine rtl."
            )
        with (folder / "design.json").open(encoding="utf-8", errors="replace") as file:
            module = json.load(file, object_hook=_slimmed)["modules"][sources.top]
        module["listed_blocks"] = _LISTED_BLOCK.findall(log)
        for path in folder.iterdir():
            path.unlink()
        (folder / "module.json").write_text(json.dumps(module, separators=(",", ":")))

    reading = _as_simulated(sources).digest, sources.yosys_commands()
    folder = cache.entry(
        "netlists", repr((_FORMAT, yosys_version(), reading, commands, files)), build
    )
    module: Module = json.loads((folder / "module.json").read_bytes())
    return module


def yosys_version() -> str:
    return tools.require("yosys").version


def _as_simulated(sources: Sources) -> Sources:
    """Unless the user has defined SYNTHESIS, which asks for the other view."""
    if "SYNTHESIS" in dict(sources.defines):
        return sources
    bundle = sources.bundle
    texts = {
        name: _YOSYS_MACRO.sub(r"\1NOT_YOSYS", _CASE_ATTRIBUTE.sub("", _PRAGMA.sub("", text)))
        for name, text in bundle.texts.items()
    }
    return dataclasses.replace(sources, bundle=dataclasses.replace(bundle, texts=texts))


def _run(sources: Sources, commands: str, folder: Path) -> str:
    problems = []
    # Plain Verilog may use SystemVerilog's keywords as names.
    for language in ("-sv", ""):
        try:
            return yosys.run(sources.yosys_commands(f"-nosynthesis {language}") + commands, folder)
        except InputError as error:
            problems.append(str(error))
            if "syntax error" not in problems[-1]:
                break
    problem = sources.bundle.locate(problems[-1 if "syntax error" not in problems[-1] else 0])
    text = "".join(sources.bundle.texts.values())
    if f"Module `{sources.top}' not found" in problem:
        modules = re.findall(r"(?m)^\s*module\s+(\w+)", text) or ["none"]
        problem = f"the sources have no module {sources.top}. They have: {', '.join(modules[:20])}."
    elif re.search("SYNTHESIS|translate_off", text) and "SYNTHESIS" not in dict(sources.defines):
        problem = f"{problem.rstrip('.')}. If that code is for simulation alone, define SYNTHESIS."
    raise InputError(problem)


def _slimmed(entry: dict[str, Any]) -> dict[str, Any]:
    """Drops what nothing reads as soon as it is parsed, which halves a large design's memory."""
    if "hide_name" in entry:
        for key in ("hide_name", "parameters", "port_directions"):
            entry.pop(key, None)
        attributes = entry.pop("attributes", {})
        entry |= {key: attributes[key] for key in _KEPT_ATTRIBUTES if key in attributes}
    return entry
