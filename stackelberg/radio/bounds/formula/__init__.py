"""The bounds for any utility, objective and constraints. They assume none of the paper's lemmas."""
