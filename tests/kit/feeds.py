"""Real feeds, which are not part of the repository. DYNTM_FEEDS names the folder that has them."""

import os
from pathlib import Path

import pytest


def real_feed(name: str) -> Path:
    """The folder of one real feed, with `gtfs.zip` in it. Skips the test without DYNTM_FEEDS."""
    root = os.environ.get("DYNTM_FEEDS")
    if not root:
        pytest.skip("needs real feeds: set DYNTM_FEEDS to their folder")
    folder = Path(root) / name
    if not folder.is_dir():
        pytest.skip(f"DYNTM_FEEDS has no folder {name}")
    return folder
