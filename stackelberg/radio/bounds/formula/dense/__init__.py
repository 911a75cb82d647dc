"""What the dense bound needs of a formula. It is imported only when a proof is slow."""
