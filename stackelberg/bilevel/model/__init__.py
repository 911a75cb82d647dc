"""From a Pyomo model to its single-level form."""
