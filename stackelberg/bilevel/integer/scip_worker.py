"""Branch and cut on SCIP, in a process of its own. It imports nothing of the package.

Usage: scip_worker.py REQUEST.json ANSWERS.json

SCIP minimises the leader's cost over all rows. Wherever it settles on a point that the follower would leave for a reply
r, that point is removed. In an interdiction game one linear cut does so everywhere: the follower's cost is at most that
of r less what is shut. Otherwise the node is split: either r breaks one of the follower's rows, by a whole step, or the
value-function cut holds, that the follower's cost is at most that of r.

The second run is the first's check. It solves the follower with HiGHS in place of SCIP, and has no presolve
and none of SCIP's cutting planes.
"""

import json
import math
import sys
import time
from pathlib import Path
from typing import Any

import highspy
import numpy as np
import pyscipopt
from pyscipopt import SCIP_RESULT

Row = tuple[list[int], list[float], float]
_TOLERANCE = 1e-7


def _sum(variables: Any, columns: Any, weights: Any) -> Any:
    return pyscipopt.quicksum(
        float(weight) * variables[column] for column, weight in zip(columns, weights, strict=True) if weight
    )


def _model(game: dict[str, Any], rows: list[Row], cost: list[float]) -> tuple[Any, list[Any]]:
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.setParams({"numerics/feastol": _TOLERANCE, "limits/memory": 4000, "misc/catchctrlc": False})
    ranges = zip(game["lower"], game["upper"], game["integer"], strict=True)
    variables = [scip.addVar(lb=low, ub=high, vtype="I" if whole else "C") for low, high, whole in ranges]
    for columns, weights, limit in rows:
        scip.addCons(_sum(variables, columns, weights) <= limit)
    scip.setObjective(_sum(variables, range(len(cost)), cost))
    return scip, variables


class _ScipFollower:
    def __init__(self, game: dict[str, Any], rows: list[Row]) -> None:
        self._scip, self._variables = _model(game, rows, game["follower_cost"])
        self._scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.FAST)
        self._scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.FAST)
        self._scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)

    def reply(self, choice: list[float]) -> Any:
        scip = self._scip
        scip.freeTransform()
        for variable, value in zip(self._variables, choice, strict=False):
            scip.chgVarUb(variable, None)
            scip.chgVarLb(variable, value)
            scip.chgVarUb(variable, value)
        scip.optimize()
        return np.array([scip.getVal(v) for v in self._variables]) if scip.getStatus() == "optimal" else None


class _HighsFollower:
    def __init__(self, game: dict[str, Any], rows: list[Row]) -> None:
        highs = self._highs = highspy.Highs()
        for name, setting in {
            "output_flag": False,
            "mip_rel_gap": 0.0,
            "mip_abs_gap": 1e-9,
            "mip_feasibility_tolerance": _TOLERANCE,
        }.items():
            highs.setOptionValue(name, setting)
        count = len(game["lower"])
        highs.addVars(count, game["lower"], game["upper"])
        highs.changeColsCost(count, range(count), game["follower_cost"])
        highs.changeColsIntegrality(count, range(count), np.array(game["integer"], dtype=np.uint8))
        for columns, weights, limit in rows:
            highs.addRow(-math.inf, limit, len(columns), columns, weights)

    def reply(self, choice: list[float]) -> Any:
        self._highs.changeColsBounds(len(choice), range(len(choice)), choice, choice)
        self._highs.run()
        optimal = self._highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return np.array(self._highs.getSolution().col_value) if optimal else None


class _BestResponse(pyscipopt.Conshdlr):
    """The constraint that the follower does its best."""

    def __init__(self, game: dict[str, Any], variables: list[Any], tell: Any) -> None:
        self._game, self._variables, self._tell = game, variables, tell
        self._leaders, self._wish = game["leaders"], np.array(game["follower_cost"])
        self._rows: list[Row] = [row for row, follows in zip(game["rows"], game["follows"], strict=True) if follows]
        self._follower = (_HighsFollower if game["second"] else _ScipFollower)(game, self._rows)
        self._linking, self._integer = np.array(game["linking"][: self._leaders]), np.array(game["integer"])
        self._replies: dict[bytes, Any] = {}
        self._unsent: list[Any] = []
        self.untold: list[list[float]] = []
        self.doubtful = False

    def _point(self, solution: Any) -> Any:
        point = np.array([self.model.getSolVal(solution, variable) for variable in self._variables])
        return np.where(self._integer, np.round(point), point) + 0.0

    def _is_open(self, reply: Any) -> bool:
        """A cut from a reply that a solver's tolerance let through would remove true equilibria.

        That settles it on whole numbers. The package checks any other reply exactly, before it believes the bound.
        """
        for columns, weights, limit in self._rows:
            terms = reply[columns] * weights
            allowed = 1e-14 * np.abs(terms).sum() + 1e-9 * (not self._integer[columns].all())
            if terms.sum() > limit + allowed:
                return False
        return True

    def _better_reply(self, point: Any) -> Any:
        """The point with the follower's best choice in it, or None if it has that already."""
        choice = point[: self._leaders] * self._linking + 0.0
        if (key := choice.tobytes()) not in self._replies:
            self._replies[key] = found = self._follower.reply(choice.tolist())
            if found is not None:
                found[:] = np.where(self._integer, np.round(found), found)
            if found is None or not self._is_open(found):
                self._replies[key] = None
            else:
                self._unsent.append(np.append(point[: self._leaders], found[self._leaders :]))
                self.untold += [] if self._game["whole_rows"] else [self._unsent[-1].tolist()]
        if (reply := self._replies[key]) is None:
            raise LookupError
        reply = np.append(point[: self._leaders], reply[self._leaders :])
        margin = 0.5 if self._game["whole_wish"] else 10 * _TOLERANCE * max(1.0, abs(self._wish @ reply))
        return reply if self._wish @ (point - reply) > margin else None

    def conscheck(self, _constraints: Any, solution: Any, *_: Any) -> dict[str, Any]:
        try:
            best = self._better_reply(self._point(solution)) is None
        except LookupError:
            self.doubtful, best = True, False
        return {"result": SCIP_RESULT.FEASIBLE if best else SCIP_RESULT.INFEASIBLE}

    def consenfolp(self, *_: Any) -> dict[str, Any]:
        point = self._point(None)
        try:
            reply = self._better_reply(point)
        except LookupError:  # the follower is unbounded, or its solver's reply cannot be trusted
            self.doubtful = True
            self.model.interruptSolve()
            return {"result": SCIP_RESULT.CUTOFF}
        self._send_solutions()
        if reply is None:
            return {"result": SCIP_RESULT.FEASIBLE}
        return {"result": self._interdiction_cut(reply) if self._game["blockers"] else self._split(reply)}

    def consenfops(self, *_: Any) -> dict[str, Any]:
        return {"result": SCIP_RESULT.SOLVELP}

    def conslock(self, _constraint: Any, kind: Any, positive: int, negative: int) -> None:
        for variable in self._variables:
            self.model.addVarLocksType(variable, kind, positive + negative, positive + negative)

    def _send_solutions(self) -> None:
        while self._unsent:
            solution = self.model.createOrigSol()
            for variable, value in zip(self._variables, self._unsent.pop().tolist(), strict=True):
                self.model.setSolVal(solution, variable, value)
            self.model.trySol(solution, printreason=False)
        self._tell()

    def _interdiction_cut(self, reply: Any) -> Any:
        weights, blockers = self._wish.copy(), np.array(self._game["blockers"])
        np.add.at(weights, blockers[blockers >= 0], (self._wish * reply)[blockers >= 0])
        self.model.addCons(
            _sum(self._variables, range(len(weights)), weights) <= float(self._wish @ reply), removable=True
        )
        return SCIP_RESULT.CONSADDED

    def _split(self, reply: Any) -> Any:
        scip, current = self.model, [self.model.getTransformedVar(variable) for variable in self._variables]
        ends = np.array([(variable.getLbLocal(), variable.getUbLocal()) for variable in current[: self._leaders]])
        limits = []
        for columns, weights, limit in self._rows:
            places, numbers = np.array(columns), np.array(weights)
            leads = places < self._leaders
            doubt = 0 if self._game["whole_rows"] else 10 * _TOLERANCE * (1 + np.abs(numbers).sum())
            room = math.floor(limit - numbers[~leads] @ reply[places[~leads]] - doubt)
            room = max(room, round(numbers[leads] @ reply[places[leads]]))
            if leads.any() and (numbers[leads, None] * ends[places[leads]]).max(axis=1).sum() > room + 0.5:
                limits.append((_sum(current, places[leads], numbers[leads]), room))
        cut = _sum(current, range(len(current)), self._wish) <= float(self._wish @ reply)
        if not limits:
            scip.addConsLocal(cut)
            return SCIP_RESULT.CONSADDED
        for broken in range(len(limits) + 1):
            child = scip.createChild(0, scip.getLocalEstimate())
            for use, room in limits[:broken]:
                scip.addConsNode(child, use <= room)
            scip.addConsNode(child, limits[broken][0] >= limits[broken][1] + 1 if broken < len(limits) else cut)
        return SCIP_RESULT.BRANCHED


def main(request_path: str, answers_path: str) -> None:
    game = json.loads(Path(request_path).read_text("utf-8"))
    scip, variables = _model(game, game["rows"], game["cost"])
    told = [0.0, math.inf]

    def tell(last: bool = False) -> None:
        if not last and time.monotonic() < told[0] and scip.getPrimalbound() >= told[1]:
            return
        told[:] = time.monotonic() + 0.3, scip.getPrimalbound()
        best, bound = scip.getBestSol() if scip.getNSols() else None, scip.getDualbound()
        unusable = handler.doubtful or bound < -1e15 or (last and scip.getStatus() in ("unbounded", "inforunbd"))
        answer = {
            "point": None if best is None else [scip.getSolVal(best, variable) for variable in variables],
            "bound": -math.inf if unusable else math.inf if bound > 1e19 else bound,
            "replies": handler.untold,
        }
        handler.untold = []
        with open(answers_path, "a", encoding="utf-8") as stream:
            print(json.dumps(answer), file=stream)

    handler = _BestResponse(game, variables, tell)
    scip.includeConshdlr(handler, "best_response", "", enfopriority=-9_000_000, chckpriority=-9_000_000)
    scip.addPyCons(scip.createCons(handler, "best_response"))
    scip.setHeuristics(pyscipopt.SCIP_PARAMSETTING.OFF)  # each of their points would cost a solve of the follower
    scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.FAST)
    if game["second"]:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
    # Reasoning that keeps only some optimum of the rows that SCIP can see would lose the game's.
    scip.setParams({"misc/allowstrongdualreds": False, "misc/allowweakdualreds": False, "misc/usesymmetry": 0})
    scip.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True, "presolving/maxrestarts": 0})
    scip.setParams({"constraints/components/maxprerounds": 0, "constraints/components/propfreq": -1})
    scip.setParams({"conflict/enable": False, **game["settings"]})
    scip.optimize()
    tell(last=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
