"""Guesses the roles of a module's ports from their names, to help with a first design file."""

import re
from collections.abc import Mapping

from noisygate.designs.outline import Port

# For one-bit ports, by direction, in the order in which they are tried.
_PATTERNS = {
    "input": {
        "clock": "cl(oc)?k(?!_?en)",
        "reset": "rst|reset",
        "out_ready": "r(ea)?dy|req",
        "in_valid": "val|vld",
        "in_first": "sop|sof|first",
        "in_last": "eop|eof|last",
        "start": "start|go|load",
    },
    "output": {
        "in_ready": "r(ea)?dy",
        "out_valid": "val|vld",
        "done": "done|finish",
        "converged": "conv|succ|ok|pass|fail|err|uncorr",
    },
}
_ACTIVE_LOW = {"reset": r"n(_i)?$|^n_?r|_b$", "converged": "fail|err|uncorr"}
_WORDS = {"input": "word_in", "output": "word_out"}


def guessed_keys(ports: Mapping[str, Port]) -> list[str]:
    """A line of a design file for each port, or a word on why it needs none."""
    roles: dict[str, str] = {}
    for name, port in ports.items():
        if len(port.indices) == 1:
            for role, pattern in _PATTERNS.get(port.direction, {}).items():
                if role not in roles.values() and re.search(pattern, name, re.IGNORECASE):
                    roles[name] = role
                    break
        elif port.direction == "output" and "iter" in name.lower():
            roles[name] = "iterations"
    if "in_valid" in roles.values() and "in_first" not in roles.values():
        # A start belongs to the other protocol, so beside a valid it must mark the first beat.
        roles = {name: "in_first" if role == "start" else role for name, role in roles.items()}
    for direction, role in _WORDS.items():
        free = [n for n, port in ports.items() if port.direction == direction and n not in roles]
        if free:
            roles[max(free, key=lambda name: _likeness(name, ports[name]))] = role
    return [_line(name, port, roles.get(name)) for name, port in ports.items()]


def _likeness(name: str, port: Port) -> tuple[bool, int]:
    """How much a port looks like a word."""
    return bool(re.search("llr|dat|word|bit|dec", name, re.IGNORECASE)), len(port.indices)


def _line(name: str, port: Port, role: str | None) -> str:
    if role:
        is_low = role in _ACTIVE_LOW and re.search(_ACTIVE_LOW[role], name, re.IGNORECASE)
        return f'{role} = "{"!" if is_low else ""}{name}"'
    if port.direction != "input":
        return f"nothing for {name}"
    is_enable = re.search("(^|_|clk)(en|ena|enable|ce)($|_)", name, re.IGNORECASE)
    return f"tie.{name} = {int(bool(is_enable))}"
