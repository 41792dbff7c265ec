from npasa_cli.arrays import Indices, Mask, Pattern, Vector

class Malformed(ValueError):
    """Its message starts with the line or the byte."""

class Unsupported(ValueError):
    """Its arguments are what the model has, and the line of the .row file where it has it, or -1."""

class TooDense(ValueError):
    """Its message says which derivatives are past the limit."""

class Evaluator:
    def objective(self, x: Vector) -> float: ...
    def constraints(self, x: Vector) -> Vector: ...
    def gradient(self, x: Vector) -> Vector: ...
    def jacobian(self, x: Vector) -> Vector: ...
    def hessian(self, x: Vector, weight: float, multipliers: Vector) -> Vector: ...
    def find_fault(self, x: Vector) -> tuple[int, int, str, Vector] | None:
        """The row (m for the objective), the order of the derivative, the operation and its operands."""

    def find_steps(self, x: Vector) -> list[tuple[int, str]]:
        """The row (m for the objective) and the name of each kind of piecewise-constant operation that feeds it."""

    def term_sizes(self, x: Vector) -> Vector:
        """For each row, and last for the objective."""

    def rounding(self, x: Vector) -> Vector:
        """For each row, and last for the objective."""

    def smoothed(self, width: float) -> Evaluator: ...
    def has_kinks(self) -> bool: ...
    def linear_rows(self) -> Mask: ...
    def jacobian_pattern(self) -> Pattern: ...
    def hessian_pattern(self) -> Pattern: ...

class Contents:
    """Each array is a new copy."""

    x0: Vector
    x_lower: Vector
    x_upper: Vector
    c_lower: Vector
    c_upper: Vector
    duals: Vector
    maximize: bool
    suffixes: list[tuple[int, str, Indices, Vector]]

    def evaluator(self) -> Evaluator: ...

def read(
    file: bytes,
    start: int,
    format: str,
    swap_bytes: bool,
    variables: int,
    rows: int,
    objectives: int,
    logical_rows: int,
    defined_variables: int,
    jacobian_entries: int,
    gradient_entries: int,
) -> Contents: ...
