import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("AMSET_REFERENCE_DATA")
    if not folder:
        pytest.skip("needs the reference data: set AMSET_REFERENCE_DATA to its folder")
    return Path(folder).resolve()
