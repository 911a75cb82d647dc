"""Sizes past which input is refused before memory is spent on it."""

MAX_CELLS = 5_000
MAX_LEVELS = 64
MAX_CARRIERS = 1_024
MAX_RECEIVERS = 256
MAX_GAINS = (MAX_CELLS + 1) ** 2  # over all carriers, and again for all protected receivers
MAX_FILE_BYTES = 2**30
MAX_ARRAY_ENTRIES = 2**27
MAX_STUDY_ROWS = 5_000_000
