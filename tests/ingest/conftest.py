import pytest

from tests.ingest.town import Town


@pytest.fixture
def town(tmp_path):
    return Town(tmp_path / "feed")
