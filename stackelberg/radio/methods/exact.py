"""The default: IPOPT on the KKT model, the global bound, and IPOPT again from any better point that it finds."""

import dataclasses

from stackelberg.base.clock import paused
from stackelberg.radio.methods import BUILT_IN, branch_and_bound
from stackelberg.radio.model.contract import Options, Proposal
from stackelberg.radio.model.problem import Problem


def propose(problem: Problem, options: Options) -> Proposal:
    most = BUILT_IN["mpec"].most_cells
    if (most is None or problem.network.cells <= most) and not problem.is_trivial:
        with paused():
            from stackelberg.radio.methods.local.ipopt import naming_ipopt
        return naming_ipopt(problem.prover.prove_with_ipopt(problem, options))
    searched = branch_and_bound.propose(problem, options)
    reason = "nothing can be earned" if problem.is_trivial else f"there are over {most} femtocells"
    note = f"IPOPT was not run, as {reason}: the point is the search's own."
    return dataclasses.replace(searched.credited(searched, "branch-and-bound", 0), notes=(note,))
