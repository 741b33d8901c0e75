"""Branch and bound on the lifted inequality, in rounds of compiled dives."""

from operator import attrgetter
from queue import LifoQueue

import numpy as np

from sitecraft.heuristics.competitive.moves import CLOSED, utility_of
from sitecraft.heuristics.competitive.neighbourhood import Neighbourhood
from sitecraft.heuristics.run import Run
from sitecraft.problems.arrays import Floats, Ints
from sitecraft.problems.competitive import CompetitiveProblem
from sitecraft.solvers.competitive.bound import Node
from sitecraft.solvers.competitive.ledger import BEST, NODES, SETTLED, Ledger, open_ledger
from sitecraft.solvers.competitive.thresholds import first_thresholds
from sitecraft.solvers.competitive.tree import dive

DIVES = 8
"""In each round. It is fixed, and effort is counted, not timed, so that the search repeats."""
DIVE_CELLS = 2e7
GAINS_BYTES = 1.2e9
OPEN_BYTES = 5e8


def auto(problem: CompetitiveProblem, run: Run) -> None:
    """A good plan by descent, then a proof, or the best bound at the deadline."""
    neighbourhood = Neighbourhood(problem, run)
    state = neighbourhood.greedy()
    neighbourhood.offer(state)
    search_tree(neighbourhood, state, run)


def search_tree(neighbourhood: Neighbourhood, state: Ints, run: Run) -> None:
    """Prove or improve on a feasible state."""
    market = neighbourhood.market
    customers, options = len(market.weight), len(market.site)
    threads = min(run.threads, DIVES)
    rows = 1 + min(options, int(GAINS_BYTES / (8 * customers * threads)))
    most_open = OPEN_BYTES / (8 * (customers + 2 * options) + 500)
    workspaces: LifoQueue[Floats] = LifoQueue()
    for _ in range(threads):
        workspaces.put(np.empty((rows, customers)))

    def explore(node: Node) -> tuple[Ledger, list[Node]]:
        ledger = open_ledger(state, value, run.margin)
        if node.bound < np.inf and run.halted:
            return ledger, [node]
        gains = workspaces.get()
        left = dive(market, node, ledger, gains, DIVE_CELLS, run.stop_flag)
        workspaces.put(gains)
        return ledger, left

    value = neighbourhood.value(state)
    threshold = first_thresholds(market.own, utility_of(market, state) - market.own)
    open_nodes = [Node(np.inf, np.full_like(state, CLOSED), np.arange(options), threshold)]
    settled, nodes, polished = -np.inf, 0, False
    while open_nodes:
        # The highest bounds come first. When memory is short the lowest do: they close soonest.
        open_nodes.sort(key=attrgetter("bound"), reverse=len(open_nodes) < most_open)
        batch, open_nodes = open_nodes[:DIVES], open_nodes[DIVES:]
        for ledger, left in run.map(explore, batch):
            open_nodes += left
            settled = max(settled, ledger.figures[SETTLED])
            nodes += int(ledger.figures[NODES])
            if ledger.figures[BEST] > value:
                state, value, polished = ledger.state, ledger.figures[BEST], False
        if not polished:
            # Small problems are closed by the first dive, and never pay for a descent.
            value = neighbourhood.descend(state) if open_nodes else value
            neighbourhood.offer(state)
            polished = True

        cutoff = value * (1 + run.margin)
        settled = max([settled, *(node.bound for node in open_nodes if node.bound <= cutoff)])
        open_nodes = [node for node in open_nodes if node.bound > cutoff]
        run.prove(max([value, settled, *(node.bound for node in open_nodes)]))
        run.details["nodes"] = nodes
        if run.halted:
            break
