import os
import subprocess
import sys
from importlib.metadata import version

import pytest
from hypothesis import settings

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_configure(config):
    """ArviZ 0.23 writes a file at its first import of the day, and two workers would race."""
    if not hasattr(config, "workerinput") and version("arviz").startswith("0."):
        subprocess.run([sys.executable, "-W", "ignore", "-c", "import arviz"], check=True)


def pytest_collection_modifyitems(items):
    """The files of many quick tests run last, so that no worker waits for a long one at the end."""
    items.sort(key=lambda item: item.path.parent.name in ("data", "readers"))


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="input.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
