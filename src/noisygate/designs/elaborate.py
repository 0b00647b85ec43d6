"""Runs slang inside Yosys on a design's sources, read as a simulator would read them."""

import json
import re
import tempfile
from pathlib import Path
from typing import Any

from noisygate.designs.outline import outline
from noisygate.designs.rewriting import edited
from noisygate.designs.sources import Sources
from noisygate.eda import tools, yosys
from noisygate.errors import InputError

Module = dict[str, Any]

_READER_OPTIONS = (
    "--no-proc",
    "--no-synthesis-define --no-default-translate-off-format",
    # What is left of timing are the delays of assignments, which end long before the next edge.
    "--ignore-timing --ignore-assertions",
    "--unroll-limit 2000000",
)
# Reads what `write_for_yosys` saved, as one flat module.
READ_COMMAND = "read_slang -f slang.options"
# Makes multiplexers of the `if` and `case` statements.
_STATEMENTS = """
# A simulator takes the first arm that matches, and none if none does, whatever the text promises.
attrmap -remove parallel_case -remove full_case -remove src -remove hdlname
proc_clean; proc_prune; proc_mux; proc_clean
"""


def yosys_version() -> str:
    return tools.require("yosys").version


def write_for_yosys(sources: Sources, folder: Path) -> None:
    """Save the sources in the folder, in the words that Yosys's reader knows."""
    bundle = sources.bundle
    if bundle.origins:
        found = outline(sources)
        if found.obstacles:
            raise InputError(bundle.locate(found.obstacles[0]))
        bundle = edited(bundle, found.edits)
    bundle.write(folder)
    options = [*sources.slang_options(), *_READER_OPTIONS, *bundle.units]
    (folder / "slang.options").write_text("\n".join(options), encoding="utf-8")


def word_level(sources: Sources) -> Module:
    """One flat module of cells on whole words, and of any black boxes, as Yosys's JSON has it."""
    with tempfile.TemporaryDirectory(prefix="noisygate-") as name:
        folder = Path(name)
        write_for_yosys(sources, folder)
        script = f"{READ_COMMAND}{_STATEMENTS}write_json design.json\n"
        try:
            yosys.run(script, folder)
        except InputError as error:
            raise InputError(_with_remedy(sources, str(error))) from None
        text = (folder / "design.json").read_text(encoding="utf-8", errors="replace")
    module: Module = json.loads(text, object_hook=_slimmed)["modules"][sources.top]
    return module


def _with_remedy(sources: Sources, problem: str) -> str:
    texts = [text for name, text in sources.bundle.texts.items() if f"{name}:" in problem]
    problem = sources.bundle.locate(problem).rstrip(".")
    if not sources.bundle.origins or not problem.startswith("Yosys:"):
        return f"{problem}."
    is_marked = any(re.search("SYNTHESIS|translate_off", text) for text in texts)
    if "unknown module" in problem:
        return f"{problem}. Add its source to files, or give its cell library with --library."
    if is_marked and "SYNTHESIS" not in dict(sources.defines):
        problem += ". If that code is for simulation alone, define SYNTHESIS"
    return f"{problem}. What Yosys cannot read may run on --engine rtl."


def _slimmed(entry: dict[str, Any]) -> dict[str, Any]:
    """Drops what nothing reads as soon as it is parsed, which halves a large design's memory."""
    if "hide_name" in entry:
        entry.pop("port_directions", None)
        attributes = entry.pop("attributes")
        if "init" in attributes:
            entry["init"] = attributes["init"]
    return entry
