"""Ending a run at its best point on Ctrl-C or SIGTERM."""

from __future__ import annotations

import signal
import time

from npasa_cli import watch
from npasa_cli.model.observer import Observer

ECHO_SECONDS = 0.5  # `timeout` and some launchers deliver one Ctrl-C twice


class StopOnSignal(Observer):
    """Within `with`, a signal asks the run to stop. A second Ctrl-C raises KeyboardInterrupt as usual."""

    def __init__(self) -> None:
        self._first_signal: float | None = None

    def __enter__(self) -> StopOnSignal:
        self._before = {number: signal.signal(number, self._receive) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._before.items():
            signal.signal(number, handler)
        watch.signal_received = False

    def interrupted(self) -> bool:
        return self._first_signal is not None

    def _receive(self, number: int, _frame: object) -> None:
        if self._first_signal is None:
            self._first_signal = time.monotonic()
            watch.signal_received = True
        elif number == signal.SIGINT and time.monotonic() - self._first_signal > ECHO_SECONDS:
            raise KeyboardInterrupt
