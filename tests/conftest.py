import sys

import pytest


@pytest.fixture(autouse=True)
def own_import_path(monkeypatch):
    """Loading a strategy file puts its folder on the path, where a later test would find it."""
    monkeypatch.setattr(sys, "path", list(sys.path))
