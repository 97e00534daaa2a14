import shutil

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.jobs.demo import write_demo


@pytest.fixture(scope="session")
def pristine(tmp_path_factory):
    return write_demo(tmp_path_factory.mktemp("demo")).parent


@pytest.fixture
def demo(pristine, tmp_path):
    """The demo's folder, to be changed at will."""
    return shutil.copytree(pristine, tmp_path / "demo")


@pytest.fixture
def batch(demo):
    """A job that corrects twelve different two-ports."""
    raw = rv.read(demo / "raw/attenuator_1.s2p")
    (demo / "batch").mkdir()
    for number in range(12):
        rv.SParameters(raw.frequency, raw.s.value * np.exp(0.1j * number)).write(
            demo / f"batch/d{number}.s2p"
        )
    job = demo / "batch.toml"
    job.write_text(
        (demo / "job.toml").read_text().split("[[dut]]")[0] + '[[dut]]\neach = "batch/*.s2p"\n'
    )
    return job
