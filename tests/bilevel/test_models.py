"""The games in models/, each against an answer derived without the bilevel code."""

import itertools
import json
import runpy

import networkx as nx
import numpy as np
import pyscipopt
import pytest
from scipy.optimize import brentq

import stackelberg as sb
from tests.support import ROOT, run

GAMES = ROOT / "models" / "games"


def solved(name, **options):
    data = runpy.run_path(str(GAMES / f"{name}.py"))
    model, followers = data["build"]()
    return data, model, sb.solve_bilevel(model, followers, **{"starts": 4} | options)


def test_femtocell_matches_the_proved_optimum():
    _, _, result = solved("femtocell", method="local")
    assert result.objective == pytest.approx(sb.solve(sb.generate(cells=4), "branch-and-bound").revenue, rel=1e-8)


def test_interference_cap_is_water_filling():
    data, model, result = solved("interference_cap", method="global")
    value, floor = np.array(data["VALUE"]), np.divide(data["TO_MACRO"], data["DIRECT"])

    def interference(level):  # a cell that causes I pays value * I / (I + floor)
        return np.maximum(np.sqrt(value * floor) * level - floor, 0)

    caused = interference(brentq(lambda level: interference(level).sum() - data["CAP"], 0, 100, xtol=1e-14))
    assert result.status == "optimal" and result.objective == pytest.approx(value @ (caused / (caused + floor)))
    assert [cell.interference() for cell in model.cell.values()] == pytest.approx(caused, abs=1e-8) and not caused.all()


def test_cournot_has_its_closed_form():
    data, model, result = solved("cournot", method="local")
    firms, costs = len(data["COSTS"]), sum(data["COSTS"].values())
    output = (data["CHOKE_PRICE"] + costs - (firms + 1) * data["LEADER_COST"]) / 2
    assert (model.output.value, result.objective) == pytest.approx((output, output**2 / (firms + 1)))


def test_tolls_match_a_search_over_whole_numbers():
    data, _, result = solved("tolls", method="global")

    def revenue(tolls):
        toll, total = dict(zip(data["TOLLED"], tolls, strict=True)), 0
        for trip, travellers in data["TRIPS"].items():
            paths = list(nx.all_simple_paths(data["ROADS"], *trip))
            paid = [sum(toll.get(road, 0) for road in itertools.pairwise(path)) for path in paths]
            costs = [
                (nx.path_weight(data["ROADS"], path, "weight") + fee, -fee)
                for path, fee in zip(paths, paid, strict=True)
            ]
            total -= travellers * min(costs)[1]
        return total

    assert result.status == "optimal"
    assert result.objective == pytest.approx(max(map(revenue, itertools.product(range(21), repeat=2))))


def test_demand_response_has_its_closed_form():
    data, model, result = solved("demand_response", method="local")
    # While all uses are positive, total use is habit - (price - mean price) * sum(1 / reluctance).
    habit, give = np.sum(list(data["HABITS"].values()), axis=0), sum(1 / r for r in data["RELUCTANCE"].values())
    wholesale = np.array(data["WHOLESALE"])
    swing = ((habit - habit.mean()) / give + wholesale - wholesale.mean()) / 2
    assert [price.value for price in model.price.values()] == pytest.approx(data["MEAN_PRICE"] + swing)
    assert result.objective == pytest.approx((data["MEAN_PRICE"] + swing - wholesale) @ (habit - give * swing))


def test_bidding_matches_the_best_price_to_set_in_each_hour():
    data, model, result = solved("bidding")

    def profit(demand, price):  # in a tie, the producer is served before the rival at that price
        left = demand - sum(size for size, cost in data["RIVALS"].values() if cost < price)
        return (price - data["COST"]) * np.clip(left, 0, data["CAPACITY"])

    prices = [cost for _, cost in data["RIVALS"].values()]
    best = [max(prices, key=lambda price: profit(demand, price)) for demand in data["DEMAND"].values()]
    assert result.status == "optimal" and [price.value for price in model.price.values()] == pytest.approx(best)
    assert result.objective == pytest.approx(sum(map(profit, data["DEMAND"].values(), best)))


def test_interdiction_matches_enumeration_and_shows_its_progress():
    told = []
    data, _, result = solved("interdiction", progress=lambda *numbers: told.append(numbers))
    routes = [list(itertools.pairwise(path)) for path in nx.all_simple_paths(data["ROADS"], data["START"], data["END"])]
    times = [sum(data["ROADS"].edges[road]["weight"] for road in route) for route in routes]
    best = max(
        min(
            time + data["DELAY"] * sum(road in shut for road in route)
            for route, time in zip(routes, times, strict=True)
        )
        for shut in itertools.combinations(data["ROADS"].edges, data["CHECKPOINTS"])
    )
    assert result.status == "optimal" and result.objective == pytest.approx(best) and "max-min" in result.method
    assert told[-1][0] == result.objective and all(bound >= best for _, bound in told)


def test_a_model_file_is_solved_and_exported(tmp_path):
    flags = "--json", "--method", "local", "--nl", "game.nl", "-o", "out.json", "--ipopt", "max_iter=200"
    answer = json.loads(run("solve", GAMES / "cournot.py", *flags, cwd=tmp_path).stdout)
    assert answer["objective"] == pytest.approx(576) and sb.load_result(tmp_path / "out.json").to_dict() == answer
    other = pyscipopt.Model()
    other.hideOutput()
    other.readProblem(str(tmp_path / "game.nl"))
    other.setParam("limits/gap", 1e-4)
    other.optimize()
    assert other.getObjVal() == pytest.approx(576, rel=1e-4) and "firm[1].output" in (tmp_path / "game.col").read_text()
    sb.export_nl(GAMES / "cournot.py", path=tmp_path / "native.nl", native=True)
    assert sum(line.startswith("5 ") for line in (tmp_path / "native.nl").read_text().splitlines()) >= 3


@pytest.mark.parametrize(
    ("text", "cause"), [("x = 1", "must define build"), ("def build():\n    return 1 / 0", "line 2: ZeroDivisionError")]
)
def test_a_bad_model_file_is_explained(tmp_path, text, cause):
    (tmp_path / "model.py").write_text(text)
    with pytest.raises(sb.InputError, match=cause):
        sb.solve_bilevel(tmp_path / "model.py")
