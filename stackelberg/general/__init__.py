"""Games with any utility, objective and constraints. Their proofs assume none of the paper's lemmas."""
