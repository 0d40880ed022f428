import pytest

from pmd_traces.loading import load_trace
from support import config

PROFILE = config().profile


@pytest.fixture
def read(tmp_path):
    """Loads a trace with the given content and settings."""

    def load(content, kind="channel", **table):
        path = tmp_path / "my log"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_trace(kind, {f"{kind}_trace": {"file": str(path), **table}}, PROFILE)

    return load
