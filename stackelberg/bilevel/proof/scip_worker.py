"""Runs SCIP in a process of its own, which can be silenced and stopped at once. It imports nothing of the package.

Usage: scip_worker.py REQUEST.json ANSWER.json

There are two formulations, which differ in what can go wrong:
  nested: each row is one expression, pairs are SOS1 sets, and presolve runs without aggregating variables;
  lifted: each term is a bounded variable, rows of strong duality are added, pairs are indicators, and there is
    no presolve and no cutting plane beyond those that enforce the terms.
"""

import json
import sys
from pathlib import Path
from typing import Any

import pyscipopt

_CURVES = {"Exp": pyscipopt.exp, "Log": pyscipopt.log, "Sine": pyscipopt.sin}


def _term(term: list[Any], columns: dict[int, Any]) -> Any:
    kind, first, second = term
    if kind == "product":
        return columns[first] * columns[second]
    if kind == "Power":
        return columns[first] ** (int(second) if second % 1 == 0 else second)
    return _CURVES[kind](columns[first])


def _sum(entries: list[list[Any]], columns: dict[int, Any]) -> Any:
    terms = [entry * columns[column] for column, entry in entries]
    polynomial = pyscipopt.quicksum(term for term in terms if isinstance(term, pyscipopt.Expr))
    return sum((term for term in terms if not isinstance(term, pyscipopt.Expr)), polynomial)


def _columns(scip: Any, request: dict[str, Any]) -> dict[int, Any]:
    columns: dict[int, Any] = {}
    for column, (lower, upper, is_integer, term) in enumerate(request["columns"]):
        if term is not None:
            value = _sum(term[1], columns) + term[2] if term[0] == "sum" else _term(term, columns)
            if request["formulation"] == "nested" and column != request["objective"]:
                columns[column] = value
                continue
        columns[column] = scip.addVar(lb=lower, ub=upper, vtype="I" if is_integer else "C")
        if term is not None:
            scip.addCons(
                value - columns[column] <= 0 if column == request["objective"] else value - columns[column] == 0
            )
    return columns


def _build(request: dict[str, Any]) -> tuple[Any, dict[int, Any]]:
    scip, nested = pyscipopt.Model(), request["formulation"] == "nested"
    scip.hideOutput()
    if not nested:
        scip.setPresolve(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setSeparating(pyscipopt.SCIP_PARAMSETTING.OFF)
        scip.setParam("conflict/enable", False)
    scip.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True, "limits/memory": 4000})
    scip.setParams({"numerics/feastol": 1e-7, "constraints/nonlinear/tightenlpfeastol": False})  # its LP solver's floor
    scip.setParams(request["settings"])
    columns = _columns(scip, request)
    for entries, lower, upper, implied in request["rows"]:
        if entries and not (implied and nested):
            scip.addCons(pyscipopt.ExprCons(_sum(entries, columns), lower, upper))
    for multiplier, variable, side, limit in request["pairs"]:
        slack = scip.addVar()
        scip.addCons(slack == side * (columns[variable] - limit))
        if nested:
            scip.addConsSOS1([columns[multiplier], slack])
        else:
            binds = scip.addVar(vtype="B")
            scip.addConsIndicator(slack <= 0, binds)
            scip.addConsIndicator(columns[multiplier] <= 0, binds, activeone=False)
    scip.setObjective(columns[request["objective"]])
    return scip, columns


def main(request_path: str, answer_path: str) -> None:
    request = json.loads(Path(request_path).read_text("utf-8"))
    scip, columns = _build(request)
    scip.optimize()
    point = [scip.getVal(columns[column]) for column in range(request["originals"])] if scip.getNSols() else None
    answer = {"status": scip.getStatus(), "bound": scip.getDualbound(), "point": point}
    Path(answer_path).write_text(json.dumps(answer) + "\n", "utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
