import pytest


@pytest.fixture
def probe():
    from support.ros import probing

    with probing() as probe:
        yield probe
