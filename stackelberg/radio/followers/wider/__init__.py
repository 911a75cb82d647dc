"""Followers of a wider game, who spread a budget over carriers, above lower limits. Arrays are [link, carrier]."""
