"""What axes and curves are called."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import PurePath
from typing import Any

from noisygate import options
from noisygate.plots.figure import literal

Settings = Mapping[str, Any]

# What is no option: both gates' ε swept as one, and the quantities that are measured.
_BOTH_EPS = r"$\varepsilon$"
_AXES = {
    "eps": f"gate fault probability {_BOTH_EPS}",
    "fer": "frame error rate",
    "ber": "bit error rate",
    "miscorrections": "miscorrection rate",
    "lost": "share of frames lost",
    "energy_per_bit": "energy per data bit (J)",
    "energy_per_frame": "energy per frame (J)",
}
_FILES = ("code", "design", "library")
# Their values need no name in front.
_SELF_EVIDENT = (*_FILES, "decoder", "faults", "engine", "method", "channel", "input")


def axis_label(name: str) -> str:
    """The words for a setting or a quantity. Any other text is its own label."""
    if name in _AXES or not name.isidentifier():
        return _AXES.get(name, name)
    option = options.find(name)
    return (option and option.axis) or _symbol(name)


def _symbol(name: str) -> str:
    if name == "eps":
        return _BOTH_EPS
    option = options.find(name)
    return (option and option.symbol) or name.replace("_", " ")


def curve_labels(
    curves: Sequence[Settings], typeset: Callable[[object], str] = literal
) -> list[str]:
    """For each curve, its own `label` if it has one, and what tells it from the others."""
    labels = []
    for curve in curves:
        own = curve.get("label")
        rivals = [rival for rival in curves if not own or rival.get("label") == own]
        parts = [typeset(own)] if own else []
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
        if name == "engine":
            # Between these two, the decoder decides.
            is_idle = all(rival.get(name) in ("fast", "software") for rival in rivals)
        if name == "input" or (is_telling and not is_idle and name != "label"):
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
    words = _symbol(name)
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
