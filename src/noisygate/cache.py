"""Build products kept in the user's cache folder, keyed by content."""

import atexit
import contextlib
import functools
import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import platformdirs

from noisygate.progress import working

_MANIFEST = ".complete"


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
    """The folder that `build` fills for this content, built once however many runs ask at once.

    Its files are checked against their digests each time, and built again if one has changed.
    """
    key = hashlib.sha256(content.encode(errors="surrogatepass")).hexdigest()[:32]
    folder = root() / kind / key
    if not _is_whole(folder):
        with working(f"preparing {kind}, to keep for later runs"), _locked(folder):
            if not _is_whole(folder):
                _empty(folder)
                build(folder)
                # Written last, so that a build that was killed is never mistaken for a whole one.
                (folder / _MANIFEST).write_bytes(_manifest(folder))
    return folder


@contextlib.contextmanager
def growing(folder: Path) -> Iterator[None]:
    """Sole use of a folder that gains files from run to run. It is emptied if one has changed."""
    with _locked(folder):
        if not _is_whole(folder):
            _empty(folder)
        yield
        if not _is_whole(folder):
            (folder / _MANIFEST).write_bytes(_manifest(folder))


def _locked(folder: Path) -> contextlib.AbstractContextManager[object]:
    import filelock

    folder.parent.mkdir(parents=True, exist_ok=True)
    return filelock.FileLock(folder.with_suffix(".lock"))


def _empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.unlink(missing_ok=True)
    folder.mkdir()


def _is_whole(folder: Path) -> bool:
    try:
        return (folder / _MANIFEST).read_bytes() == _manifest(folder)
    except OSError:
        return False


def _manifest(folder: Path) -> bytes:
    files = {}
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path != folder / _MANIFEST:
            with path.open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
            files[path.relative_to(folder).as_posix()] = digest, os.access(path, os.X_OK)
    return json.dumps({"key": folder.name, "files": files}).encode()
