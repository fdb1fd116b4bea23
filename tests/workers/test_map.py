"""The map over nights, here and on a Dask cluster of two worker processes on loopback."""

import logging
import os
import signal
import socket
import subprocess
import sys
import threading
from functools import partial

import numpy as np
import pytest

import sleepnet
from sleepnet import workers
from sleepnet.cli import main
from sleepnet.datamodules import SleepDataModule
from sleepnet.errors import SleepNetError
from sleepnet.io import Source
from sleepnet.labels import signs
from sleepnet.simulate.example_files import write_nights
from sleepnet.workers import Workers
from tests.workers.folders import contents

pytestmark = pytest.mark.usefixtures("eager_workers", "without_pictures")


@pytest.fixture(scope="module")
def cluster():
    dask, distributed = map(pytest.importorskip, ("dask", "distributed"))
    private = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, scheduler_kwargs={"dashboard": False}, **private
        ) as running,
    ):
        yield running.scheduler_address


@pytest.fixture(params=["processes", "cluster"])
def pool(request):
    is_here = request.param == "processes"
    return Workers(2) if is_here else Workers(cluster=request.getfixturevalue("cluster"))


def test_a_bad_night_or_a_killed_worker_costs_only_its_own(pool, tmp_path, caplog):
    def work(night):
        is_unlucky = night == 4 and not (tmp_path / "killed").exists()
        if is_unlucky:
            (tmp_path / "killed").touch()
        if is_unlucky or night == 8:
            os.kill(os.getpid(), signal.SIGKILL)
        if night == 3:
            raise SleepNetError("3: is bad.")
        if night == 5:
            logging.getLogger("sleepnet.any").warning("5 is 100% odd")
        return night**2, os.getpid()

    found = pool.map(work, range(9), "")
    assert [found[at][0] for at in (0, 1, 2, 4, 5, 6, 7)] == [0, 1, 4, 16, 25, 36, 49]
    assert found[7][1] != os.getpid()
    assert str(found[3]) == "3: is bad." and "worker was killed" in str(found[8])
    assert caplog.messages.count("5 is 100% odd") == 1


def test_a_fault_of_ours_costs_one_night_of_many_and_shows_itself_on_one():
    assert "ValueError" in str(Workers(1).map(int, ["1", "x"], "")[1])
    with pytest.raises(ValueError, match="'x'"):
        Workers(1).map(int, ["x"], "")
    with pytest.raises(ZeroDivisionError):  # in the user's own code
        Workers(1).map(lambda night: 1 / night, [1, 0], "")


def test_work_that_cannot_be_sent_stays_here_or_is_refused(cluster):
    lock = threading.Lock()
    assert Workers(2).map(lambda _: lock and os.getpid(), range(5), "") == [os.getpid()] * 5
    with pytest.raises(SleepNetError, match="cannot be sent"):
        Workers(cluster=cluster).map(lambda _: lock, [0], "")


def test_a_worker_with_other_code_is_refused(cluster, monkeypatch):
    monkeypatch.setattr(workers, "code_digest", lambda: "newer")
    with pytest.raises(SleepNetError, match="another version of SleepNet"):
        Workers(cluster=cluster).map(abs, [1], "")


@pytest.mark.parametrize("address", ["tcp://127.0.0.1:{}", "", "http://[", "tcp://127.0.0.1"])
def test_an_address_without_a_scheduler_is_named(address, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "CONNECT_S", 0.1)
    with socket.create_server(("127.0.0.1", 0)) as silent:
        pool = Workers(cluster=address.format(silent.getsockname()[1]))
        with pytest.raises(SleepNetError, match="tcp://HOST:PORT"):
            pool.map(abs, [1], "")


def test_a_scheduler_that_is_killed_is_named_without_a_traceback(tmp_path):
    pytest.importorskip("distributed")
    private = ["--host=127.0.0.1", "--port=0", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    write_nights(tmp_path / "nights", nights=2, hours=0.1, seed=0, sensors=["spo2"])
    start = partial(subprocess.Popen, cwd=tmp_path, stderr=subprocess.PIPE, text=True)
    with start([sys.executable, "-m", "dask", "scheduler", *private]) as scheduler:
        try:
            address = next(line for line in scheduler.stderr if "Scheduler at" in line).split()[-1]
            words = f"-m sleepnet predict nights --model oximetry --out out --cluster {address}"
            command = start([sys.executable, *words.split()])
            assert "has no workers yet" in command.stderr.readline()
        finally:
            scheduler.kill()
    said = command.communicate(timeout=60)[1]
    assert command.returncode == 1 and "the scheduler was lost" in said
    assert len(said.splitlines()) == 1, said


@pytest.fixture(scope="module")
def nights(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cohort") / "nights"
    write_nights(folder, nights=5, hours=0.5, seed=0, sensors=["spo2", "pulse"])
    (folder / "empty.edf").touch()
    return folder


def test_predict_and_evaluate_write_what_they_do_in_one_process(pool, nights, tmp_path):
    where = ["--cluster", pool.cluster] if pool.cluster else ["--workers", "2"]
    for name, flags in (("serial", ["--workers", "1"]), ("shared", where)):
        for command in ("predict", "evaluate"):
            out = ["--out", str(tmp_path / name / command)]
            assert main([command, str(nights), "--model", "oximetry", *out, *flags]) == 0
    serial, shared = (contents(tmp_path / name) for name in ("serial", "shared"))
    assert serial == shared
    assert len((tmp_path / "shared/predict/nights.csv").read_text().splitlines()) == 1 + 5


def test_align_writes_what_it_does_in_one_process(cluster, tmp_path):
    for side, sensors in (("device", ["pulse"]), ("lab", ["spo2", "pulse"])):
        write_nights(tmp_path / side, nights=2, hours=1, seed=0, sensors=sensors)
    for name, flags in (("serial", ["--workers", "1"]), ("shared", ["--cluster", cluster])):
        folders = [str(tmp_path / "device"), str(tmp_path / "lab"), "--out", str(tmp_path / name)]
        assert main(["align", *folders, *flags]) == 0
    assert contents(tmp_path / "serial") == contents(tmp_path / "shared")
    assert (tmp_path / "shared/alignment.csv").read_text().count(",1,") == 2


def test_prepare_leaves_training_nothing_to_read_and_no_sign_to_work_out(
    cluster, nights, tmp_path, monkeypatch, capsys
):
    def labels(cache, **options):
        data = SleepDataModule(nights, cache=tmp_path / cache, **options)
        partition = next(data.folds()).partition
        return np.concatenate([one.labels.values for one in partition.train])

    serial = labels("serial", workers=1)
    monkeypatch.delattr(Source, "read")
    monkeypatch.delattr(signs, "minute_cases")
    settings = [f"data.path={nights}", f"data.cache={tmp_path / 'shared'}"]
    assert main(["prepare", *settings, f"data.cluster={cluster}"]) == 0
    assert "5 nights, of 2 hours in all" in capsys.readouterr().out
    (nights / "empty.edf").unlink()  # a failure is not cached
    assert {*serial} == {0, 1}
    np.testing.assert_array_equal(labels("shared", workers=1), serial)
    np.testing.assert_array_equal(labels("shared", cluster=cluster), serial)


def test_a_cluster_is_refused_beside_workers_or_for_recordings_in_memory(nights):
    with pytest.raises(SleepNetError, match="not both"):
        SleepDataModule(nights, workers=2, cluster="tcp://127.0.0.1:1")
    with pytest.raises(SleepNetError, match="in memory"):
        SleepDataModule(sleepnet.read(nights), cluster="tcp://127.0.0.1:1")
