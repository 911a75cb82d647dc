import pytest

from stackelberg.bilevel.local import ipopt as routes


@pytest.fixture(params=["IPOPT through cyipopt", "IPOPT in CasADi"])
def ipopt(request, monkeypatch):
    """Each route to IPOPT in turn, by the name that results give it."""
    if "CasADi" in request.param:
        monkeypatch.setattr(routes, "_cyipopt", lambda: None)
    else:
        pytest.importorskip("cyipopt")
    return request.param
