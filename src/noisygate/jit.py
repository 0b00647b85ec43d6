"""Numba, set up to cache in the user's folder and to let threads run side by side."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

from noisygate import __version__, cache

Function = TypeVar("Function", bound=Callable[..., object])


def compiled(function: Function) -> Function:
    """Compile on first call, and keep the machine code for later runs.

    Numba notices an edit to the function's own file only, so keep compiled callers in the file
    of the functions they call.
    """
    # Numba reads the setting here, once; putting it back leaves the user's own functions alone.
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(cache.root() / f"numba-{__version__}")
    try:
        return cast(Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    finally:
        numba.config.CACHE_DIR = users_folder
