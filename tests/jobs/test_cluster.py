"""A Dask cluster that is unfit or falls apart. It runs in this process, on loopback."""

import sys
import threading
import types

import pytest

import rigorvna as rv
from rigorvna.jobs import batch
from rigorvna.jobs.process import cluster as ours, device
from tests.commands import rigorvna

pytestmark = pytest.mark.expects("assumed_kit", "effect_left_out", "exact_standard")

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")


@pytest.fixture
def cluster(monkeypatch):
    monkeypatch.setattr(ours, "CHECK_SECONDS", 0.05)
    monkeypatch.setattr(ours, "CONNECT_SECONDS", 3)
    monkeypatch.setattr(batch, "DEVICES_PER_TASK", 1)
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "3s"}),  # a dead scheduler's wait
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **options
        ) as started,
    ):
        yield started


def stop_workers(cluster):
    for worker in list(cluster.workers.values()):
        cluster.sync(worker.close)


def run_with(event, cluster, job, out, **options):
    """The event happens when the first result has arrived."""
    waiting = [event]
    options |= {"scheduler": cluster.scheduler_address, "formats": "sdatcv"}
    return rv.run(job, out, progress=lambda *_: waiting and waiting.pop()(), **options)


def test_no_worker_ever_comes(cluster, small, out, monkeypatch):
    stop_workers(cluster)
    monkeypatch.setattr(ours, "PATIENCE_SECONDS", 1)
    output = rigorvna(
        "run", small(), "--out", out, "--scheduler", cluster.scheduler_address, status=2
    )
    assert "has no workers yet; waiting" in output
    assert output.endswith("has no workers\n")
    assert not out.exists()


@pytest.mark.expects("not_linear")
@pytest.mark.parametrize("trials", [None, 100])
def test_all_workers_die(cluster, small, out, monkeypatch, trials):
    def die():
        stop_workers(cluster)
        monkeypatch.setattr(ours, "PATIENCE_SECONDS", 1)

    with pytest.raises(rv.RigorError, match="no running worker for 1 s; finished results are kept"):
        run_with(die, cluster, small(7), out, monte_carlo=trials)
    done = rv.run(small(7), out, formats="sdatcv", resume=True, monte_carlo=trials)
    assert done.outcomes[0].skipped
    assert not done.outcomes[-1].skipped


def test_the_scheduler_dies(cluster, small, out, monkeypatch):
    def die():
        cluster.sync(cluster.scheduler.close)
        monkeypatch.setattr(ours, "PATIENCE_SECONDS", 1)

    with pytest.raises(rv.RigorError, match=r"the scheduler at .* resume the job"):
        run_with(die, cluster, small(7), out)


def test_the_scheduler_stops_answering(cluster, small, out, monkeypatch):
    thaw = threading.Event()

    def freeze():
        cluster.loop.add_callback(thaw.wait)
        monkeypatch.setattr(ours, "PATIENCE_SECONDS", 0.2)
        monkeypatch.setattr(ours, "CONNECT_SECONDS", 0.2)

    try:
        with pytest.raises(rv.RigorError, match="has not answered"):
            run_with(freeze, cluster, small(7), out)
    finally:
        thaw.set()


@pytest.mark.parametrize(
    ("version", "cause"), [(None, "cannot import RigorVNA"), ("0.0.9", "has RigorVNA 0.0.9")]
)
def test_a_scheduler_with_other_software_is_refused(cluster, monkeypatch, version, cause):
    other = version and types.SimpleNamespace(__version__=version)
    monkeypatch.setitem(sys.modules, "rigorvna", other)
    refusal = pytest.raises(rv.RigorError, match=f"the scheduler at .* {cause}")
    with refusal, ours.connect_cluster(cluster.scheduler_address):
        pass


def test_a_worker_of_another_version_midway_contributes_nothing(cluster, small, out, monkeypatch):
    corrected, names = device.correct_dut, []

    def change_version(calibration, dut, fixtures):
        names.append(dut.name)
        monkeypatch.setattr(rv, "__version__", "0.0.9")
        return corrected(calibration, dut, fixtures)

    monkeypatch.setattr(device, "correct_dut", change_version)
    with pytest.raises(rv.RigorError, match=r"the worker at .* has RigorVNA 0\.0\.9"):
        run_with(lambda: None, cluster, small(7), out)
    assert len(names) == 1
    assert {path.stem for path in out.glob("*.sdatcv")} <= set(names)


def test_our_own_error_on_a_worker_keeps_its_traceback(cluster, small, out, monkeypatch):
    corrected = device.correct_dut
    monkeypatch.setattr(
        device, "correct_dut", lambda c, dut, f: {}[7] if dut.name == "d1" else corrected(c, dut, f)
    )
    done = run_with(lambda: None, cluster, small(6), out)
    assert [bool(outcome.error) for outcome in done.outcomes] == [False, True] + [False] * 4
    assert "KeyError: 7" in done.outcomes[1].traceback
    monkeypatch.setattr("rigorvna.formats.archive.contents.calibration_from_data", lambda _: {}[8])
    with pytest.raises(KeyError, match="8"):
        run_with(lambda: None, cluster, small(load=0.1), out)
