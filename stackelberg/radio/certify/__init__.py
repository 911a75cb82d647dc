"""Finds the steps of a certificate. None of this is believed: `certificate/` replays them."""
