"""Multiple shooting in place of single: the states that a model has substituted out become variables again."""

from __future__ import annotations

import numpy as np

from npasa_cli.arrays import Vector
from npasa_cli.model.graph import Graph, Op
from npasa_cli.model.problem import Problem, extra
from npasa_cli.nonsmooth.views.wider import Retaped

SHORTEST_CHAIN = 10  # of values that feed one another: a formula has fewer, and a simulation more
MOST_NODES = 50_000  # which take a fraction of a second to rewrite


class WithStates(Retaped):
    """Each of `states` is a variable, with an equation that gives it its value."""

    def __init__(self, inner: Problem, graph: Graph, states: list[int], x: Vector) -> None:
        super().__init__(inner)
        variables = {state: graph.add(Op.VARIABLE) for state in states}
        for index, node in enumerate(graph.nodes):
            graph.nodes[index] = node._replace(operands=[variables.get(each, each) for each in node.operands])
        links = [graph.sum({state: 1.0, variable: -1.0}) for state, variable in variables.items()]
        self.use(graph.tape([*graph.outputs[:-1], *links], graph.outputs[-1]))
        self.added_variables = self.added_rows = [("a state", self.m)] * len(states)
        zeros = np.zeros(len(states))
        self.extend((zeros - np.inf, zeros + np.inf), (zeros, zeros))
        self.x0 = np.append(x, zeros)  # the simulation's own values are what has blown up


def with_states(problem: Problem, x: Vector) -> WithStates | None:
    """None unless the model has a long chain of values that are each used more than once."""
    if len((tape := extra(problem, "tape")).node_values(x)) > MOST_NODES:
        return None
    graph = Graph(tape)
    uses = np.bincount([each for node in graph.nodes for each in node.operands], minlength=len(graph.nodes))
    states, depths = [], [0] * len(graph.nodes)
    for index, node in enumerate(graph.nodes):
        depths[index] = max((depths[each] for each in node.operands), default=0)
        if node.operands and uses[index] > 1:
            states.append(index)
            depths[index] += 1
    return WithStates(problem, graph, states, x) if max(depths) >= SHORTEST_CHAIN else None
