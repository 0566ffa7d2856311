import pytest

from tests.service.fixtures import *  # noqa: F403
from tests.service.fixtures import KINDS, new_database, serving


@pytest.fixture(scope="session", params=KINDS)
def shared(request, tmp_path_factory, lacking):
    """One server on each database, for tests that keep to scales of their own."""
    with new_database(request.param, tmp_path_factory.mktemp("shared"), lacking) as database, serving(database) as it:
        yield it
