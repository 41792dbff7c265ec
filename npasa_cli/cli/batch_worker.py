"""The program that each worker of a batch runs."""

from __future__ import annotations

import contextlib
import math
import time
import traceback
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from npasa_cli.batch.baseline import digest
from npasa_cli.batch.serving import serve
from npasa_cli.batch.task import Outcome, Task, failure
from npasa_cli.cli import numpy_core, process
from npasa_cli.exceptions import InputError, UnsupportedModel
from npasa_cli.formats.text import escaped_lines
from npasa_cli.watch import NotBuilt

if __name__ == "__main__":
    numpy_core.import_the_core_first()

with process.importing():
    from npasa_cli.cli.job import Job
    from npasa_cli.formats.models import find_model, warnings_of
    from npasa_cli.model.check import expects_status, misses
    from npasa_cli.model.problem import extra
    from npasa_cli.model.status import Code
    from npasa_cli.options.run_options import OUTPUTS


def solve_task(task: Task, announce_limit: Callable[[float], None]) -> Outcome:
    began = time.monotonic()
    try:
        settings = task.options | {option: path for option, path in task.outputs.items() if option in OUTPUTS}
        job = Job(find_model(task.model), settings, libraries=task.libraries, changes=task.changes)
        unasked: dict[str, Any] = dict.fromkeys(set(OUTPUTS) - set(task.outputs))
        job.options = replace(job.options, **unasked)  # a spec's own would land outside --out
        if "time_limit" not in task.options and job.options.time_limit < math.inf:
            announce_limit(job.options.time_limit)
        result = job.solve(own_paths=task.own_tables)
    except InputError as error:
        code = Code.REFUSED if isinstance(error, UnsupportedModel) else Code.BAD_INPUT
        return failure(str(error), time.monotonic() - began, code=int(code), redo=True)
    except NotBuilt as error:
        return Outcome("limit", int(Code.TIME_LIMIT), str(error), time.monotonic() - began)
    except MemoryError:
        return failure("out of memory", time.monotonic() - began, redo=True)
    except Exception as error:
        with contextlib.suppress(OSError), open(task.outputs["log"], "a", encoding="utf-8") as log:
            log.write(escaped_lines(traceback.format_exc()))
        return failure(f"a bug in npasa: {type(error).__name__}: {error}", time.monotonic() - began, redo=True)
    # Only plain Python values, or unpickling them would load NumPy into the batch process.
    return Outcome(
        result.status,
        int(result.code),
        "; ".join([str(result.message), *(f"warning: {warning}" for warning in warnings_of(job.problem))]),
        time.monotonic() - began,
        float(result.objective) if math.isfinite(result.objective) else None,
        bool(extra(job.problem, "maximize")),
        int(result.counts.iterations),
        answered=True,
        redo=job.options.warm_start is not None
        and "warm_start" not in task.options,  # a file that the batch cannot see
        misses=misses(result.expectations),
        is_status_expected=expects_status(result.expectations, result.status),
        sizes=[len(result.x), len(result.duals)],
        point=digest(result.x.tolist()) if result.status == "solved" else [],
    )


if __name__ == "__main__":
    serve(solve_task)
