"""A solve imports no heavy module that it does not need."""

import json
import subprocess
import sys

import stackelberg as sb

PROGRAM = """
import atexit, json, sys
from stackelberg.cli import main
atexit.register(lambda: print(json.dumps(list(sys.modules))))
main()
"""
UNNEEDED = {
    *("cvxpy", "h5py", "matplotlib", "networkx", "pandas", "scipy.integrate", "scipy.stats", "sympy"),
    *("numba.np.linalg", "stackelberg.radio.bounds.formula", "stackelberg.radio.bounds.efficiency.levels"),
}


def test_the_default_solve_runs_ipopt_and_leaves_heavy_modules_alone():
    sb.solve()  # compiling imports all of Numba
    ran = subprocess.run([sys.executable, "-c", PROGRAM, "solve", "--json"], capture_output=True, text=True, check=True)
    result, modules = map(json.loads, ran.stdout.splitlines())
    assert result["status"] == "optimal" and result["details"]["ipopt_iterations"] > 0
    assert "pyomo.core" in modules and not UNNEEDED & set(modules)
