"""A cache of one call."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from npasa_cli.arrays import Vector


def remembering(function: Callable[[Vector], Any]) -> Callable[[Vector], Any]:
    """Answers a repeat of the last call without making it."""
    last: dict[bytes, Any] = {}

    def remembered(x: Vector) -> Any:
        key = x.tobytes()
        if key not in last:
            value = function(x)
            last.clear()
            last[key] = value
        return last[key]

    return remembered
