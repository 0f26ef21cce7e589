"""Ctrl-C around CasADi, which takes a `KeyboardInterrupt` for a failed solve, or drops it."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType

# A caller's own time limit or shutdown raises from a handler too.
_NAMES = ("SIGINT", "SIGTERM", "SIGALRM", "SIGVTALRM")
_SIGNALS = [getattr(signal, name) for name in _NAMES if hasattr(signal, name)]


@contextmanager
def held_interrupt() -> Iterator[None]:
    """Hand each signal to its handler when the block ends. A second one breaks into the block."""
    handlers: dict[int, Callable] = {}
    if threading.current_thread() is threading.main_thread():
        handlers = {k: handler for k in _SIGNALS if callable(handler := signal.getsignal(k))}
    held: dict[int, FrameType | None] = {}

    def hold(number: int, frame: FrameType | None) -> None:
        if number in held:
            handlers[number](number, frame)
        held[number] = frame

    for number in handlers:
        signal.signal(number, hold)
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        for number, frame in held.items():
            handlers[number](number, frame)
