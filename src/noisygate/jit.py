"""Numba, set up to cache in the user's folder and to let threads run side by side."""

import contextlib
import functools
import hashlib
import sys
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from noisygate import __version__, cache
from noisygate.progress import working

Function = TypeVar("Function", bound=Callable[..., object])

# Numba compiles a callee while it holds a lock of its own. A second thread must not wait for that
# lock while it holds the callee's folder.
_ONE_THREAD = threading.RLock()


def compiled(function: Function) -> Function:
    """Compile on first call, and keep the machine code for later runs.

    Only an edit to the function's own file is noticed, so keep compiled callers in the file of
    the functions they call.
    """
    if numba.config.DISABLE_JIT:
        return function
    source = _source_digest(function.__code__.co_filename)
    folder = _folder() / f"{function.__name__}-{source}"
    # Numba reads the setting here, once; putting it back leaves the user's own functions alone.
    users_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        dispatcher = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    finally:
        numba.config.CACHE_DIR = users_folder
    load_or_compile = dispatcher.compile

    # Numba neither locks nor checks its files, so two runs could file two signatures as one.
    def compile_alone(signature: object) -> object:
        with working("compiling with Numba"), _ONE_THREAD:
            # A full disk costs only the next run's time, since Numba saves after it has compiled.
            with contextlib.suppress(OSError), cache.growing(folder):
                load_or_compile(signature)
            return load_or_compile(signature)

    dispatcher.compile = compile_alone
    return cast(Function, dispatcher)


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """In compiled code: call the routine at this address with a tuple of 64-bit integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = [builder.extract_value(values[1], index) for index in range(len(arguments))]
        function = ir.FunctionType(ir.VoidType(), [ir.IntType(64)] * len(integers))
        builder.call(builder.inttoptr(values[0], function.as_pointer()), integers)
        return context.get_dummy_value()

    return types.none(address, arguments), emit


@intrinsic
def count_ones(_: Any, word: Any) -> Any:
    """In compiled code: the bits that are set in an unsigned 64-bit word."""
    return types.int64(types.uint64), lambda context, builder, _, values: builder.ctpop(values[0])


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


@functools.cache
def _source_digest(name: str) -> str:
    """Tells apart the copies and edits of a source file, and the tools that compile it."""
    identity = f"{numba.__version__} {sys.version} {name} ".encode(errors="surrogatepass")
    return hashlib.sha256(identity + Path(name).read_bytes()).hexdigest()[:24]
