"""The bound from messages along each pair of links, and the tree that it serves."""
