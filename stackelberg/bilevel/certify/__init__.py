"""Makes certificates for games with linear or convex quadratic followers. Only the checker is believed."""
