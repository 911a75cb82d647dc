from pathlib import Path

POWER = float(Path(__file__).with_name("power.txt").read_text())


def solve(scenario, factor):
    return {"powers": factor * POWER, "steps": 1}
