"""The time limit and signals, for work that has no iterations between which to check them, such as building a spec.

Such work is spread over dozens of loops, in libraries too. So a thread looks on, and raises an exception in the one
that works, just as Ctrl-C does.
"""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping
from contextvars import ContextVar

GRACE_SECONDS = 0.3  # work that ends this soon anyway is let be, so that a small model still gets its answer written
_POLL_SECONDS = 0.05

signal_received = False  # set by the command's handler of Ctrl-C and SIGTERM
_current: ContextVar[Watch | None] = ContextVar("watch", default=None)


class Abandoned(BaseException):
    """Not an Exception, so that no handler of bad input takes it for one."""


class OutOfTime(Abandoned):
    """The time limit has passed."""


class Interrupted(Abandoned, KeyboardInterrupt):
    """The user has asked to stop."""


class NotBuilt(Exception):
    """The time ran out while a spec was being built, so there is no point to report."""


class Watch:
    """Within `with`, the work may end in `Abandoned` at any point, so it must change nothing that outlasts it."""

    def __init__(self, seconds: float, limit_under: Callable[[Mapping[str, object]], float] | None = None) -> None:
        """`limit_under` gives the limit anew, once a spec's own options are known."""
        import threading  # which a run on an .nl file can do without

        self.seconds, self._limit_under = seconds, limit_under
        self._began = time.monotonic()
        self._ended, self._lock = threading.Event(), threading.Lock()
        self._thread = threading.Thread(target=self._look_on, args=(threading.get_ident(),), daemon=True)

    def __enter__(self) -> Watch:
        self._token = _current.set(self)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        _current.reset(self._token)
        with self._lock:
            self._ended.set()
        self._thread.join()

    @property
    def seconds_left(self) -> float:
        return max(0.0, self._began + self.seconds - time.monotonic())

    def _reason(self) -> type[Abandoned] | None:
        return Interrupted if signal_received else None if self.seconds_left else OutOfTime

    def _look_on(self, worker: int) -> None:
        while not self._ended.wait(_POLL_SECONDS):
            if (reason := self._reason()) and not self._ended.wait(GRACE_SECONDS):
                import ctypes

                with self._lock:
                    if not self._ended.is_set():
                        ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(worker), ctypes.py_object(reason))
                return


def heed_options(options: Mapping[str, object]) -> None:
    """Tell any watch over this thread of the options of the spec that is being built."""
    if (watch := _current.get()) and watch._limit_under:
        watch.seconds = watch._limit_under(options)
