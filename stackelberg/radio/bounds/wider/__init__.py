"""Bounds for games with carriers, price rules or a macro power to choose."""
