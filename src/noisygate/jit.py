"""Numba, set up to cache in the user's folder and to let threads run side by side."""

import contextlib
import functools
import hashlib
import pickle
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar, cast

import llvmlite.binding as llvm
import numba
from numba.core.serialize import dumps

from noisygate import __version__, cache
from noisygate.progress import working

Function = TypeVar("Function", bound=Callable[..., object])
_DIGEST_BYTES = hashlib.sha256().digest_size


def compiled(function: Function) -> Function:
    """Compile on first call, and keep the machine code for later runs.

    Only an edit to the function's own file is noticed, so keep compiled callers in the file of
    the functions they call.
    """
    if numba.config.DISABLE_JIT:
        return function
    # Numba reads the setting here, once; putting it back leaves the user's own functions alone.
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(_folder())
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    dispatcher._cache._cache_file = _CheckedFiles(function, Path(dispatcher._cache.cache_path))
    dispatcher.compile = working("compiling with Numba")(dispatcher.compile)
    return cast(Function, dispatcher)


def cpu() -> tuple[str, str]:
    """The CPU to compile for, and its features. Numba's settings can name another."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    return (
        llvm.get_host_cpu_name() if name is None else name,
        llvm.get_host_cpu_features().flatten() if features is None else features,
    )


@functools.cache
def _folder() -> Path:
    name, features = cpu()
    digest = hashlib.sha256(f"{llvm.get_process_triple()} {features}".encode()).hexdigest()
    return cache.root() / f"numba-{__version__}-{name}-{digest[:12]}"


class _CheckedFiles:
    """Takes the place of Numba's index and data files, which it loads on trust.

    There is one file for each signature and no index for two runs to race for. A file begins with
    a digest of its key and its contents, and one that does not match counts as absent.
    """

    def __init__(self, function: Callable[..., object], folder: Path) -> None:
        self._function, self._folder = function, folder
        self._source = _file_digest(function.__code__.co_filename)

    def load(self, key: object) -> object:
        path = self._path(key)
        try:
            stored = path.read_bytes()
        except OSError:
            return None
        digest, contents = stored[:_DIGEST_BYTES], stored[_DIGEST_BYTES:]
        return pickle.loads(contents) if digest == self._digest(path, contents) else None

    def save(self, key: object, code: object) -> None:
        path, contents = self._path(key), dumps(code)
        # A full disk costs only the next run's time.
        with contextlib.suppress(OSError), tempfile.TemporaryDirectory(dir=self._folder) as scratch:
            new = Path(scratch, path.name)
            new.write_bytes(self._digest(path, contents) + contents)
            new.replace(path)

    def _path(self, key: object) -> Path:
        code = self._function.__code__
        identity = repr((numba.__version__, sys.version, code.co_filename, code.co_qualname, key))
        digest = hashlib.sha256(identity.encode()).hexdigest()
        return self._folder / f"{code.co_name}-{digest[:32]}.nbc"

    def _digest(self, path: Path, contents: bytes) -> bytes:
        return hashlib.sha256(self._source + path.name.encode() + contents).digest()


@functools.cache
def _file_digest(name: str) -> bytes:
    return hashlib.sha256(Path(name).read_bytes()).digest()
