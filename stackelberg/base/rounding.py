"""The margins that allow for rounding. docs/proofs/femtocells.md argues that they suffice."""

PAD = 1e-11
UP, DOWN = 1 + PAD, 1 - PAD
REGRET_TOLERANCE = 1e-8
