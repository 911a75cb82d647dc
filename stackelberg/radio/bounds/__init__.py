"""Upper bounds on the leader's objective. docs/proofs/femtocells.md has the arguments."""
