import pytest

from tests.access.guarded import guarded_service
from tests.service.fixtures import *  # noqa: F403


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    with guarded_service(str(tmp_path_factory.mktemp("guarded") / "paperclock.db")) as served:
        yield served
