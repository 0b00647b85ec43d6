"""Ends a command soon after Ctrl-C, whatever its threads and child processes are doing."""

import atexit
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import NoReturn

STATUS = 130
# The time that a command gets to save and tidy up, and then that its exit handlers get.
_UNWIND_SECONDS = 1.0
_HANDLER_SECONDS = 0.3
_CHILD_SECONDS = 0.15
_LEAVING = threading.Lock()
_CHILDREN = threading.Lock()


@contextmanager
def terminate_as_interrupt() -> Iterator[None]:
    """A batch system ends a job with SIGTERM. Taken as Ctrl-C, it lets a run save and clean up."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def prompt_exit() -> Iterator[None]:
    """After Ctrl-C or SIGTERM, end the process once the body has unwound, or a second later.

    Python raises KeyboardInterrupt only between bytecodes of the main thread, and waits for the
    other threads at exit; LLVM or a compiled loop can hold either for minutes. So a thread of
    its own hears of the signal through a socket. Results and cache entries appear atomically,
    so an exit at any moment loses nothing that was saved.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    heard, told = socket.socketpair()
    told.setblocking(False)
    interrupted = threading.Event()

    def watch() -> None:
        with heard:
            while number := heard.recv(1):
                if number[0] in (signal.SIGINT, signal.SIGTERM):
                    interrupted.set()
                    deadline = time.monotonic() + _UNWIND_SECONDS
                    # Threads that wait for a tool are set free by its end.
                    _end_children()
                    time.sleep(max(0, deadline - time.monotonic()))
                    _leave()

    before = signal.set_wakeup_fd(told.fileno(), warn_on_full_buffer=False)
    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    except KeyboardInterrupt:
        interrupted.set()
    finally:
        # Any other error is then an effect of the signal, such as a tool that was ended.
        if interrupted.is_set():
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            signal.signal(signal.SIGTERM, signal.SIG_IGN)
            _leave()
        signal.set_wakeup_fd(before)
        told.close()


def _leave() -> NoReturn:
    _LEAVING.acquire()
    try:
        with suppress(OSError, ValueError, RuntimeError):
            os.write(2, b"\r\x1b[J" * os.isatty(2) + b"interrupted\n")
        # These remove temporary folders. They, or a full pipe, may also block.
        handlers = threading.Thread(target=_tidy_up, daemon=True)
        handlers.start()
        handlers.join(_HANDLER_SECONDS)
        _end_children()
    finally:
        os._exit(STATUS)


def _tidy_up() -> None:
    with suppress(OSError, ValueError):
        sys.stdout.flush()
    atexit._run_exitfuncs()


def _end_children() -> None:
    """Grandchildren too, such as a compiler's passes. SIGTERM first lets them tidy up."""
    import psutil

    with _CHILDREN:
        children = psutil.Process().children(recursive=True)
        for child in children:
            with suppress(psutil.Error):
                child.terminate()
        if children:
            time.sleep(_CHILD_SECONDS)
        for child in {*children, *psutil.Process().children(recursive=True)}:
            with suppress(psutil.Error):
                child.kill()
