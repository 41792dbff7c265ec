"""time_split.py OUT.json ARGUMENT...: run npasa under a sampling profiler, and write the seconds in each part."""

import signal
import sys
import time

PARTS = ("start-up", "reading", "derivatives", "factorising", "solving", "the rest")
CALLBACKS = ("objective", "constraints", "gradient", "jacobian", "hessian")
SECONDS_BETWEEN_SAMPLES = 0.0005


def part_of(stack):
    """The part that a stack of (module, function) belongs to. The innermost call comes first."""
    if any("importlib" in module for module, _ in stack):
        return "start-up"
    if any(module == "npasa_cli.formats.nl" and function == "read_nl" for module, function in stack):
        return "reading"
    if any(function in ("evaluate_tape", "jacobian_pattern", "hessian_pattern") for _, function in stack):
        return "derivatives"
    if linear_algebra := [function for module, function in stack if module.startswith("npasa_cli.linalg")]:
        if any(word in function for function in linear_algebra for word in ("factor", "structure", "__init__")):
            return "factorising"  # with the ordering
        if any("solve" in function for function in linear_algebra):
            return "solving"
    return "the rest"


class Sampler:
    """A signal waits for a native call to return, so each sample weighs the whole time since the last."""

    def __init__(self):
        self.seconds = dict.fromkeys(PARTS, 0.0)
        self.last = time.perf_counter()

    def sample(self, number, frame):
        stack = []
        while frame is not None:
            stack.append((frame.f_globals.get("__name__", ""), frame.f_code.co_name))
            frame = frame.f_back
        now = time.perf_counter()
        self.seconds[part_of(stack)] += now - self.last
        self.last = now


def give_callbacks_frames():
    """An .nl model's callbacks are native, so a sample would otherwise see only their callers."""
    from npasa_cli.cli.process import importing

    with importing():
        from npasa_cli.formats.nl.problem import NlProblem

    def framed(callback):
        def evaluate_tape(*arguments):
            return callback(*arguments)

        return evaluate_tape

    def build(problem, *arguments, plain=NlProblem.__init__):
        plain(problem, *arguments)
        for name in CALLBACKS:
            setattr(problem, name, framed(getattr(problem, name)))

    NlProblem.__init__ = build


def main():
    out, sys.argv = sys.argv[1], ["npasa", *sys.argv[2:]]
    sampler = Sampler()
    signal.signal(signal.SIGALRM, sampler.sample)
    signal.setitimer(signal.ITIMER_REAL, SECONDS_BETWEEN_SAMPLES, SECONDS_BETWEEN_SAMPLES)
    try:
        give_callbacks_frames()
        from npasa_cli.cli.main import main as npasa

        return npasa()
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        import json

        with open(out, "w") as file:
            json.dump(sampler.seconds, file)


if __name__ == "__main__":
    sys.exit(main())
