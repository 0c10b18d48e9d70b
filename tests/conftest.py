import os

import pytest

os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def save(tmp_path):
    def write(contents, name="table.csv"):
        (tmp_path / name).write_bytes(contents.encode() if isinstance(contents, str) else contents)
        return tmp_path / name

    return write
