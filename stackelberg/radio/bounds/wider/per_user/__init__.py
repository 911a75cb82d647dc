"""The proof for wider games with a price for each link and carrier. docs/proofs/wider-games.md argues it."""
