from npasa_cli.arrays import Indices, Mask, Pattern, Vector

OPERATIONS: dict[str, int]  # the codes in a graph of those operations that a rewriting looks at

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
    def gauss_newton(self, x: Vector, weight: float) -> Vector:
        """The objective's Hessian without the curvature inside its squares, or that of what curves down."""
    def has_residuals(self) -> bool:
        """Whether the objective squares something that is not linear."""
    def find_fault(self, x: Vector) -> tuple[int, int, str, Vector, str | None] | None:
        """The row (m for the objective), the order of the derivative, the operation and its operands.

        The last item is None, except for an imported function: then it is that function's complaint, or empty.
        """

    def find_steps(self, x: Vector) -> list[tuple[int, str]]:
        """The row (m for the objective) and the name of each kind of piecewise-constant operation that feeds it."""

    def rounding(self, x: Vector) -> Vector:
        """For each row, and last for the objective."""

    def graph(self) -> tuple[Indices, Indices, Indices, Vector, Vector]:
        """Operations, where each node's operands start, operands, their weights, and constants.

        The nodes of the tape come first, and then a sum for each row and for the objective.
        """

    def rebuilt(self, parts: tuple[Vector, ...], outputs: Vector) -> Evaluator:
        """From such arrays, as reals, with the nodes in any order. `outputs` has the rows and then the objective."""

    def node_values(self, x: Vector) -> Vector: ...
    def corners(self) -> Indices:
        """The nodes that are kinks, norms or angles, or that jump, as comparisons and floor do."""

    def lookups(self) -> Indices:
        """The nodes that are an `interp` of the variables. Their second operand is a place in `curves`."""

    def curves(self) -> list[tuple[Vector, Vector]]:
        """The knots of each lookup's table."""

    def product_rows(self) -> Indices:
        """The rows whose terms are all products."""

    def has_branches(self) -> bool: ...
    def smoothed(self, width: float) -> Evaluator: ...
    def has_kinks(self) -> bool: ...
    def linear_rows(self) -> Mask: ...
    def jacobian_pattern(self) -> Pattern: ...
    def hessian_pattern(self) -> Pattern: ...

class Propagation:
    """Ranges for the nodes of a tape, rounded outwards. Its kinks count as sharp.

    Wherever a variable is used, it may be off by the share `margin` of its value.
    """

    lower: Vector  # after `narrow`, for each node of `Evaluator.graph`: the first are the variables' tightened bounds
    upper: Vector

    def __init__(self, tape: Evaluator, margin: float) -> None: ...
    def narrow(self, lower: Vector, upper: Vector) -> bool:
        """From the bounds of the variables and then of the rows. False proves that no point meets them all."""

class Convexity:
    """Proofs by rules, which hold where the variables and the linear rows are within their bounds.

    `lower` and `upper` are as for `Propagation.narrow`. `effort` limits the multiplications for each quadratic form.
    """

    def __init__(self, tape: Evaluator, lower: Vector, upper: Vector, effort: float) -> None: ...
    def holds(self, node: int, sign: int) -> bool:
        """Whether `sign` times this node of `Evaluator.graph` is proved convex."""

    def all_hold(self, row_signs: Vector, objective_sign: int) -> bool:
        """The same for every row and the objective, except those whose sign is 0."""

class Function:
    name: str
    arity: int  # -1 - k for k or more
    takes_strings: bool
    is_real_valued: bool

def register_functions(entry: int) -> list[Function]:
    """`entry` is the address of a library's funcadd_ASL."""

def allow_threads(count: int, /) -> int: ...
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
    complements: Pattern  # rows, and their variables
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

class Template:
    """A `point` has an entry for each variable of the segments, be it an input or one that remains a variable."""

    has_steps_of_inputs: bool  # whether it compares or rounds a value that depends on the inputs alone
    calls: list[tuple[str, int, int]]

    def numbers(self, point: Vector) -> tuple[Vector, Vector] | None:
        """The constant that is left out of each row, and all that the tape takes from the inputs. None if undefined."""

    def evaluator(self, point: Vector, functions: dict[str, Function]) -> Evaluator:
        """Raises ValueError for a coefficient that is not finite."""

    def values(self, point: Vector) -> Vector:
        """Of each row."""

def read_template(
    segments: bytes, width: int, defined: int, rows: int, variables: Indices, keeps_constant: Mask
) -> Template: ...
