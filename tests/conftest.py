import compileall
import gc
import signal
from pathlib import Path

from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=100)
settings.load_profile("seeded")

# Numba, SymPy and Pyomo make millions of small objects, and at the usual pace a tenth of the time goes on collecting.
gc.set_threshold(50_000, 20, 20)

# As an install does. Where Python writes no bytecode itself, each process that a test starts would lose half a second.
compileall.compile_dir(Path(__file__).parent.parent / "stackelberg", quiet=2)

# A shell's background job starts with Ctrl-C ignored, and a test that waits for it would never end.
signal.signal(signal.SIGINT, signal.default_int_handler)
