import pytest

from stackelberg.bilevel.local import ipopt as routes
from stackelberg.bilevel.routes import general


@pytest.fixture(params=["IPOPT through cyipopt", "IPOPT in CasADi"])
def ipopt(request, monkeypatch):
    """Each route to IPOPT in turn, by the name that results give it."""
    if "CasADi" in request.param:
        monkeypatch.setattr(routes, "_cyipopt", lambda: None)
    else:
        pytest.importorskip("cyipopt")
    return request.param


@pytest.fixture
def short_proof(monkeypatch):
    """For a test of the point alone, in a game whose bound would take all the time that it is given."""
    monkeypatch.setattr(general, "AUTO_PROOF_SECONDS", 0.5)
    monkeypatch.setattr(general, "_FIRST_SECONDS", 0.3)
