"""From flat settings, as the command line and campaign files give them, to jobs."""

from pathlib import Path

from noisygate.campaign import settings as specs
from noisygate.campaign.limits import Limits
from noisygate.campaign.point import Point
from noisygate.campaign.settings import Settings
from noisygate.campaign.tally import Job
from noisygate.codes.code import Code
from noisygate.errors import InputError


class JobMaker:
    """Reads each code once. A relative file name starts from `folder`."""

    def __init__(self, folder: Path = Path()) -> None:
        self._folder = folder
        self._codes: dict[str, Code] = {}

    def point(self, settings: Settings) -> Point:
        if isinstance(eps_map := settings.get("eps_map"), str):
            settings = {**settings, "eps_map": self._folder / Path(eps_map).expanduser()}
        return Point(
            specs.decoder_from(settings, self._code(settings)),
            specs.faults_from(settings),
            specs.channel_from(settings),
            **specs.given(settings, ("seed", "engine", "simulator")),
        )

    def job(self, settings: Settings) -> Job:
        point = self.point(settings)
        return Job(point, Limits.of(point, settings.get("max_errors"), settings.get("max_frames")))

    def _code(self, settings: Settings) -> Code:
        name = settings["code"]
        if not isinstance(name, str):
            raise InputError(f"--code {name!r} is not a name. Put a name or a file in quotes.")
        key = repr([name, *map(settings.get, specs.CODE_KEYS)])
        if key not in self._codes:
            beside = self._folder / name
            is_beside = self._folder != Path() and beside.is_file()
            code = specs.code_from({**settings, "code": str(beside) if is_beside else name})
            if is_beside:
                # As written, so that results do not change with the folder they were run from.
                code.name = name
            self._codes[key] = code
        return self._codes[key]
