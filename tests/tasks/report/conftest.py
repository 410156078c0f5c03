import pytest

from tests.conftest import built_once
from tests.tasks.report import stories
from tests.tasks.report.browser import chromium


@pytest.fixture(scope="module")
def browser():
    with chromium() as running:
        yield running


@pytest.fixture(scope="session")
def shop(shared_folder):
    """The warehouse of `stories`. Tests only read it."""
    return built_once(shared_folder / "stories", lambda: stories.build(shared_folder / "stories"))
