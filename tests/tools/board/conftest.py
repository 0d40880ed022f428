import shutil

import pytest

from boards import load, write_library


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    if not shutil.which("gcc"):
        pytest.skip("needs gcc")
    return write_library(tmp_path_factory.mktemp("library"), "--profile", "cc2420-within-slot")


@pytest.fixture(scope="session")
def code(library):
    return load(library, library / "src/pmd_serial.c")
