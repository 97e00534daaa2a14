import pytest

from rigorvna.formats.metas import sdatb


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("sdatb") / "device.sdatb"

    def read(content):
        path.write_bytes(content)
        return sdatb.read(path)

    return read
