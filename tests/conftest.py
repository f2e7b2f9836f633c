import os
from pathlib import Path

import pytest
from hypothesis import Phase, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, phases=[Phase.generate]
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    if not os.environ.get("TVQ_DATA"):
        pytest.skip("TVQ_DATA does not name the folder of public data; see docs/contributing.md")
    return Path(os.environ["TVQ_DATA"])
