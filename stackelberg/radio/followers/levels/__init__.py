"""Followers with power levels."""
