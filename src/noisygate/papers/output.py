"""What a figure is made with: the output folder, the size of the run, and its campaign."""

import csv
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from importlib import resources
from pathlib import Path

from noisygate import textfile
from noisygate.campaign.campaign_file import run_campaign
from noisygate.campaign.result import Result
from noisygate.eda import tools
from noisygate.errors import InputError
from noisygate.papers.panels import PaperPanel, Row
from noisygate.plots.chart import draw

_SWEEP = "[[sweep]]"


def campaign_text(name: str, *, quick: bool, netlist: bool) -> str:
    """A figure's campaign. Its comments say how a quick run differs from the full one."""
    source = resources.files("noisygate.papers") / "campaigns" / f"{name}.toml"
    top, *sweeps = source.read_text("utf-8").split(_SWEEP)
    if quick:
        sweeps = [sweep for sweep in sweeps if "# full run only" not in sweep]
    if not netlist:
        sweeps = [sweep for sweep in sweeps if 'engine = "netlist"' not in sweep]
    text = _SWEEP.join([top, *sweeps]).rstrip() + "\n"
    return re.sub(r"= (\S+)  # quick: (\S+)", r"= \2  # full: \1", text) if quick else text


@dataclass
class FigureOutput:
    """Writes the files of one figure or table, and lists them."""

    name: str
    folder: Path
    quick: bool = False
    workers: int | None = None
    progress: bool = False
    files: list[Path] = field(default_factory=list)
    # Why the netlist engine's points are missing, if they are.
    left_out: str | None = None

    def _path(self, name: str) -> Path:
        self.files.append(self.folder / name)
        return self.files[-1]

    def run_campaign(self, name: str | None = None) -> list[Result]:
        """Put a campaign, by default the figure's own, in the folder, and run or resume it."""
        name = name or self.name
        texts = {
            (quick, netlist): campaign_text(name, quick=quick, netlist=netlist)
            for quick in (False, True)
            for netlist in (False, True)
        }
        if texts[self.quick, True] != texts[self.quick, False]:
            try:
                tools.require("yosys")
            except InputError as error:
                self.left_out = str(error)
        path = self._path(f"{name}.toml")
        if path.exists() and textfile.read_text(path).rstrip() + "\n" not in texts.values():
            raise InputError(
                f"{path} differs from the campaign of this figure, and would be overwritten. "
                "Rename it or choose another -o; `noisygate run` runs a changed campaign."
            )
        textfile.write_atomically(path, texts[self.quick, self.left_out is None])
        results = self._path(f"{name}.results.csv")
        return run_campaign(path, results, workers=self.workers, progress=self.progress)

    def keep_table(self, rows: Sequence[Row]) -> None:
        _write_table(self._path(f"{self.name}.csv"), rows)

    def keep_figure(self, panels: Sequence[PaperPanel]) -> None:
        self.keep_table([row for panel in panels for row in panel.rows()])
        draw(panels, self._path(f"{self.name}.png"))


def _write_table(path: Path, rows: Sequence[Row]) -> None:
    text = io.StringIO()
    columns = list(dict.fromkeys(key for row in rows for key in row))
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        writer.writerow({k: f"{v:.9g}" if isinstance(v, float) else v for k, v in row.items()})
    textfile.write_atomically(path, text.getvalue())
