from datetime import date

import pytest

from dyntm.ops.demo import write_city


@pytest.fixture(scope="session")
def demo_city(tmp_path_factory):
    """The default city, around the Monday before clocks go forward."""
    path = tmp_path_factory.mktemp("demo") / "city.zip"
    return write_city(path, around=date(2026, 3, 23), zone="Europe/Berlin")
