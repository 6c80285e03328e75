import pytest

from ecosim_core.files.data.matching import load_data
from ecosim_core.files.data.options import DataOptions
from ecosim_core.files.study.library import load


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes or a path as counts for a model of `Hare` and `Lynx`, in years."""

    def read(content, study=None, **options):
        path = content
        if isinstance(content, str | bytes):
            path = tmp_path / "counts.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_data(path, study or load("lotka-volterra"), DataOptions(**options))

    return read
