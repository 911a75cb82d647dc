"""Upper bounds on the leader's objective. docs/proof.md has the arguments."""
