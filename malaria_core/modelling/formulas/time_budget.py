"""A limit on the time spent inside SymPy, which has none of its own."""

import ctypes
import threading
import time
from collections.abc import Callable
from typing import TypeVar

SECONDS = 2.0
T = TypeVar("T")


class _Expired(BaseException):
    """Not an Exception, so that SymPy's own handlers let it through."""


def within_budget(work: Callable[[], T], seconds: float = SECONDS) -> T | None:
    """The result of `work`, or None if it needs more processor time than `seconds`.

    Processor time keeps the outcome the same on a busy machine. Unlike an alarm signal, an
    asynchronous exception also works on Windows and outside the main thread.
    """
    interrupt = ctypes.pythonapi.PyThreadState_SetAsyncExc
    worker = ctypes.c_ulong(threading.get_ident())
    deadline = time.process_time() + seconds
    finished, deciding = threading.Event(), threading.Lock()

    def watch() -> None:
        while not finished.wait(0.05):
            with deciding:
                if time.process_time() > deadline and not finished.is_set():
                    interrupt(worker, ctypes.py_object(_Expired))

    try:
        threading.Thread(target=watch, daemon=True).start()
        try:
            return work()
        finally:
            with deciding:
                finished.set()
    except (_Expired, RecursionError):
        return None
    finally:
        finished.set()
