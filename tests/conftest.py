import logging

import pytest


@pytest.fixture(autouse=True)
def _services_log_level():
    """A simulation silences the services' log, which a later test may want to read."""
    log = logging.getLogger("services")
    level = log.level
    yield
    log.setLevel(level)
