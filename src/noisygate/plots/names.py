"""What axes and curves are called."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from noisygate.plots.figure import literal

Settings = Mapping[str, Any]

_SYMBOLS = {
    "p": "$p$",
    "eps": r"$\varepsilon$",
    "eps_xor": r"$\varepsilon_\mathrm{XOR}$",
    "eps_maj": r"$\varepsilon_\mathrm{MAJ}$",
    "eps_cell": r"$\varepsilon_\mathrm{cell}$",
    "eps_register": r"$\varepsilon_\mathrm{register}$",
    "snr_db": "SNR (dB)",
    "ebn0_db": "$E_b/N_0$ (dB)",
}
_AXES = _SYMBOLS | {
    "p": "channel error probability $p$",
    "eps": f"gate fault probability {_SYMBOLS['eps']}",
    "eps_xor": f"XOR fault probability {_SYMBOLS['eps_xor']}",
    "eps_maj": f"MAJ fault probability {_SYMBOLS['eps_maj']}",
    "eps_cell": f"cell fault probability {_SYMBOLS['eps_cell']}",
    "eps_register": f"register fault probability {_SYMBOLS['eps_register']}",
    "max_iterations": "iteration limit",
    "cycles": "scrubbing cycles",
    "period": "clock period",
    "fer": "frame error rate",
    "ber": "bit error rate",
    "miscorrections": "miscorrection rate",
    "lost": "share of frames lost",
}
_FILES = ("code", "design", "library")
_SELF_EVIDENT = (*_FILES, "decoder", "faults", "engine", "method", "channel")


def axis_label(name: str) -> str:
    return _AXES.get(name, name.replace("_", " ") if name.isidentifier() else name)


def curve_labels(curves: Sequence[Settings]) -> list[str]:
    """For each curve, its own `label` if it has one, and what tells it from the others."""
    labels = []
    for curve in curves:
        own = curve.get("label")
        rivals = [rival for rival in curves if not own or rival.get("label") == own]
        parts = [literal(own)] if own else []
        labels.append(
            ", ".join(parts + _differences(curve, rivals)) or ("default" if len(curves) > 1 else "")
        )
    return labels


def _varies(values: Iterable[object]) -> bool:
    return len(set(map(repr, values))) > 1


def _differences(curve: Settings, rivals: Sequence[Settings]) -> list[str]:
    kin = [rival for rival in rivals if rival.get("decoder") == curve.get("decoder")]
    shown = {}
    for name, value in curve.items():
        # Another decoder lacks an option that it has no use for; the same one, a default.
        is_telling = _varies(rival.get(name) for rival in kin) or (
            _varies(rival[name] for rival in rivals if _says(rival, name, rivals))
            and _says(curve, name, rivals)
        )
        is_idle = name.startswith("eps") and curve.get("faults") == "none"
        if is_telling and not is_idle and name != "label":
            shown[name] = _short(value, (r.get(name) for r in rivals)) if name in _FILES else value
    if any(value for name, value in shown.items() if name.startswith("eps")):
        shown = {name: v for name, v in shown.items() if v or not name.startswith("eps")}
    if "eps_xor" in shown and shown["eps_xor"] == shown.get("eps_maj"):
        shown = {"eps" if k == "eps_xor" else k: v for k, v in shown.items() if k != "eps_maj"}
    return [text for name, value in shown.items() if (text := _phrase(name, value))]


def _says(curve: Settings, name: str, rivals: Sequence[Settings]) -> bool:
    """Whether the curve has the setting, and by choice: a one-step decoder has one iteration."""
    if name != "max_iterations" or curve.get(name) != 1:
        return name in curve
    return any(r.get("decoder") == curve.get("decoder") and r.get(name) != 1 for r in rivals)


def _short(file: object, others: Iterable[object]) -> str:
    """A file's name without its folder, unless another has the same."""
    name = PurePath(str(file)).name
    twins = {str(other) for other in others if PurePath(str(other)).name == name}
    return name if len(twins) == 1 else str(file)


def _phrase(name: str, value: Any) -> str:
    words = _SYMBOLS.get(name, name.replace("_", " "))
    if value is None or value is False or value == []:
        return ""
    if value is True:
        return words
    if name == "faults" and value == "none":
        return "no faults"
    if name in _SELF_EVIDENT:
        return literal(value)
    if name == "eps_map" and isinstance(value, Mapping):
        return f"ε map of {len(value)} gates, mean {sum(value.values()) / len(value):.3g}"
    if isinstance(value, list):
        value = " ".join(map(str, value))
    return f"{words} = {value:g}" if isinstance(value, float) else f"{words} = {literal(value)}"
