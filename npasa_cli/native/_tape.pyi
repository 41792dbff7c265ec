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
    def find_fault(self, x: Vector) -> tuple[int, int, str, Vector, str | None] | None:
        """The row (m for the objective), the order of the derivative, the operation and its operands.

        The last item is None, except for an imported function: then it is that function's complaint, or empty.
        """

    def find_steps(self, x: Vector) -> list[tuple[int, str]]:
        """The row (m for the objective) and the name of each kind of piecewise-constant operation that feeds it."""

    def rounding(self, x: Vector) -> Vector:
        """For each row, and last for the objective."""

    def smoothed(self, width: float) -> Evaluator: ...
    def has_kinks(self) -> bool: ...
    def linear_rows(self) -> Mask: ...
    def jacobian_pattern(self) -> Pattern: ...
    def hessian_pattern(self) -> Pattern: ...

class Function:
    name: str
    arity: int  # -1 - k for k or more
    takes_strings: bool
    is_real_valued: bool

def register_functions(entry: int) -> list[Function]:
    """`entry` is the address of a library's funcadd_ASL."""

def finish_libraries() -> None: ...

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
    calls: list[tuple[str, int, int]]  # an imported function, its number of arguments, and how many are strings

    def evaluator(self, functions: dict[str, Function]) -> Evaluator: ...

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
