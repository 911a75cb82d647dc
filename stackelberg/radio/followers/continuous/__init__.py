"""Followers with continuous powers."""
