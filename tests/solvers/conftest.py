import sys
import tempfile

import psutil
import pytest

import sitecraft as sc
from sitecraft.solvers.backends import discovery


@pytest.fixture
def problem():
    return sc.generate("competitive", points=12, facilities=3, budget=6, seed=1)


@pytest.fixture(autouse=True)
def nothing_is_left_behind(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(psutil.Process().children(recursive=True))
    yield
    assert not list(scratch.iterdir())
    assert set(psutil.Process().children(recursive=True)) <= before


@pytest.fixture
def program(tmp_path):
    """Write a Python program that can stand in for a solver's executable."""
    if sys.platform == "win32":
        pytest.skip("stand-in solvers are scripts with a #! line")

    def write(source, name="bonmin"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(f"#!{sys.executable}\nimport os, signal, subprocess, sys, time\n{source}")
        path.chmod(0o755)
        return path

    return write


@pytest.fixture
def pretend_bonmin(program, monkeypatch):
    """Use a program as Bonmin, as if it had passed its trial."""

    def install(source):
        bonmin = discovery.Bonmin((str(program(source)),), "0.0")
        monkeypatch.setattr("sitecraft.solvers.general.find_bonmin", lambda run: bonmin)

    return install
