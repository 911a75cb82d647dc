"""What the kinds of game share in their searches: goals, open boxes, starts and IPOPT."""
