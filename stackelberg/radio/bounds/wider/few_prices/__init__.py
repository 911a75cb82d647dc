"""The proof for wider games in which the leader sets one price, one for each carrier, or none."""
