"""Keeps a run's failing frames as replay files."""

import os
from pathlib import Path

from noisygate.campaign.batches import batch_failures, batches_up_to, require_recording
from noisygate.campaign.point import Point
from noisygate.engines.counts import Counts
from noisygate.engines.replay_file import write_replay
from noisygate.errors import InputError
from noisygate.textfile import FilePath

MOST_SAVED = 100


class FailureKeeper:
    """Writes the first failures of a point, under names that the same run always gives them."""

    def __init__(self, point: Point, folder: FilePath) -> None:
        if not isinstance(folder, str | os.PathLike):
            raise InputError(
                f"save_failures cannot be a {type(folder).__name__}. Give a folder's path."
            )
        require_recording(point)
        self._point, self._folder = point, Path(folder).expanduser()
        self._folder.mkdir(parents=True, exist_ok=True)

    def keep(self, number: int, batch: Counts, before: Counts) -> None:
        """Record one batch's failures, by running that batch again."""
        wanted = min(batch.frame_errors, MOST_SAVED - before.frame_errors)
        if wanted > 0:
            replays = batch_failures(self._point, number, batch.frames, wanted)
            for index, replay in enumerate(replays, start=before.frame_errors):
                write_replay(replay, self._path(index))

    def catch_up(self, stored: Counts) -> None:
        """Find the failures of frames that were counted while none were being kept."""
        wanted, found = min(stored.frame_errors, MOST_SAVED), 0
        if all(self._path(index).exists() for index in range(wanted)):
            return
        for batch in batches_up_to(self._point, stored.frames):
            for replay in batch_failures(self._point, *batch, wanted - found):
                write_replay(replay, self._path(found))
                found += 1
            if found == wanted:
                return

    def _path(self, index: int) -> Path:
        return self._folder / f"{self._point.key}-seed{self._point.seed}-{index:03}.json"
