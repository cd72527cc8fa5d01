import sys
from pathlib import Path

import pytest
from hypothesis import settings

from menash_envs.foreign.listing import trial

settings.register_profile("quick", derandomize=True, deadline=None, database=None)
settings.load_profile("quick")

sys.path.append(str(Path(__file__).parents[1] / "scripts"))
sys.path.append(str(Path(__file__).parents[1] / "scripts/studies"))


@pytest.fixture(autouse=True)
def short_trials_elsewhere(request, monkeypatch):
    """A quick test that only uses a listed game need not have it tested at length."""
    if "listing" not in request.path.parts and not request.node.get_closest_marker("slow"):
        monkeypatch.setattr(trial, "MAX_MOVES", 300)
