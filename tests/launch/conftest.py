import pytest

from tests.practice.hosted import hosted


@pytest.fixture
def port():
    """Of a practice exchange."""
    with hosted("etc") as (_, listening):
        yield listening["ports"]["json"]
