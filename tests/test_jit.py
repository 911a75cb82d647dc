import numba
from numba.experimental import jitclass

from stackelberg import _jit


def test_users_own_numba_code_compiles_beside_ours(capsys):
    with numba.core.event.install_listener("numba:compile", _jit._Notice()):  # one that has not yet spoken
        made = {}
        exec("def double(x): return 2 * x", made)
        assert made["double"].__module__ is None and numba.njit(made["double"])(3) == 6

        @jitclass([("count", numba.int64)])
        class Counter:
            def __init__(self):
                self.count = 4

        assert Counter().count == 4
    assert "Compiling" not in capsys.readouterr().err
