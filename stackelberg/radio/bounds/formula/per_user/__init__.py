"""Per-user prices: a smooth relaxation, and then the game itself where that leaves a gap."""
