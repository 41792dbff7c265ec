"""CasADi's models, solved by npasa.

from npasa_cli.casadi_solver import nlpsol, solve_opti

solver = nlpsol("solver", "ipopt", {"x": x, "p": p, "f": f, "g": g})
solution = solve_opti(opti)
"""

from npasa_cli.clients.casadi.nlpsol import nlpsol
from npasa_cli.clients.casadi.opti import solve_opti

__all__ = ["nlpsol", "solve_opti"]
