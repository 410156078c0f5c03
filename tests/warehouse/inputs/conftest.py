import pytest

from tests.warehouse.inputs.files import read_content


@pytest.fixture
def read(tmp_path):
    """Read text or bytes as a file. Keywords are `Table.open`'s, or else settings."""
    return lambda content, **options: read_content(tmp_path, content, **options)
