import pytest

from tests.practice.hosted import hosted

pytest.register_assert_rewrite("tests.launch.deployed")


@pytest.fixture
def port():
    """Of a practice exchange."""
    with hosted("etc") as (_, listening):
        yield listening["ports"]["json"]
