"""What a study says when its Dask cluster lets it down."""

import importlib.util
import threading

import dask
import pytest
from distributed import LocalCluster

import stackelberg as sb
from stackelberg.studies import workers


@pytest.fixture
def cluster(tmp_path, monkeypatch):
    monkeypatch.setattr(workers, "_POLL_SECONDS", 0.05)
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 2)
    (tmp_path / "s.toml").write_text("seeds = 2000\n[layout]\ncells = 1\n")
    options = {"n_workers": 1, "threads_per_worker": 1, "processes": False, "protocol": "tcp", "host": "127.0.0.1"}
    options |= {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with dask.config.set({"distributed.comm.timeouts.connect": "2s"}), LocalCluster(**options) as own:
        yield own


def test_a_scheduler_without_the_package_is_named(cluster, tmp_path, monkeypatch):
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name, *rest: None if name == "stackelberg" else find(name))
    with pytest.raises(sb.InputError, match="the scheduler cannot import stackelberg"):
        sb.study(tmp_path / "s.toml", tmp_path / "out", scheduler=cluster.scheduler_address)


def test_the_loss_of_the_workers_and_then_of_the_scheduler_is_told(cluster, tmp_path, monkeypatch):
    said = []

    def hear(message, **_):
        said.append(message)
        threading.Thread(target=cluster.sync, args=(cluster.scheduler.close,)).start()

    monkeypatch.setattr(workers, "print", hear, raising=False)
    address = cluster.scheduler_address
    with pytest.raises(sb.InputError, match=r"the scheduler at .* was lost; run the study again"):
        sb.study(tmp_path / "s.toml", tmp_path / "out", scheduler=address, progress=lambda *_: cluster.scale(0))
    assert len(said) == 1 and "no workers left" in said[0]
