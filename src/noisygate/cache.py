"""Build products kept in the user's cache folder, keyed by content."""

import atexit
import functools
import hashlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path

import platformdirs


@functools.cache
def root() -> Path:
    """The cache folder, or a temporary one where that cannot be written."""
    folder = Path(os.environ.get("NOISYGATE_CACHE") or platformdirs.user_cache_dir("noisygate"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="noisygate-"))
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder.resolve()


def entry(kind: str, content: str, build: Callable[[Path], object]) -> Path:
    """The folder that `build` fills for this content, built once however many runs ask at once."""
    folder = root() / kind / hashlib.sha256(content.encode()).hexdigest()[:32]
    # Written last, so that a build that was killed is never mistaken for a whole one.
    complete = folder / ".complete"
    if not complete.exists():
        import filelock

        folder.parent.mkdir(exist_ok=True)
        with filelock.FileLock(folder.with_suffix(".lock")):
            if not complete.exists():
                shutil.rmtree(folder, ignore_errors=True)
                folder.mkdir()
                build(folder)
                complete.touch()
    return folder
