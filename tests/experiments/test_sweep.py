import subprocess
import sys
import time
from pathlib import Path

import pytest
import yaml
from tensorboard.backend.event_processing.data_provider import MultiplexerDataProvider
from tensorboard.backend.event_processing.plugin_event_multiplexer import EventMultiplexer
from tensorboard.context import RequestContext
from tensorboard.plugins.base_plugin import TBContext
from tensorboard.plugins.hparams import api_pb2, get_experiment, list_session_groups
from tensorboard.plugins.hparams.backend_context import Context

from sleepnet.cli import main
from sleepnet.config.composition import Request
from sleepnet.experiments.job import job_name
from sleepnet.experiments.sweep import sweep
from sleepnet.training import run
from tests.experiments.pretend import Pretend
from tests.experiments.quick import FEEDFORWARD, IN_PROCESS, QUICK, TCN, finished, metrics_of


def test_each_job_has_a_folder_named_after_it_and_a_failure_ends_only_itself(swept):
    out, _ = swept
    assert finished(out).keys() == {FEEDFORWARD, TCN}
    assert metrics_of(out / TCN)["model"] == "multichannel_tcn"
    assert (
        "Unknown sensor 'nose'" in (out / "failed/model=feedforward,sensors=nose.txt").read_text()
    )


def test_a_repeated_sweep_skips_what_finished_and_tries_the_rest_again(swept, capsys):
    out, command = swept
    before = finished(out)
    assert main(command) == 1
    printed = capsys.readouterr()
    assert finished(out) == before
    assert printed.out.count("already finished") == 2
    assert "2 of the jobs failed" in printed.err


def test_a_run_with_other_settings_is_neither_taken_as_done_nor_overwritten(swept, capsys):
    out, command = swept
    before = finished(out)
    assert main([*command, "trainer.max_steps=6"]) == 1
    assert "holds a finished run with another trainer.max_steps" in capsys.readouterr().err
    assert finished(out) == before


def test_tensorboards_table_has_a_row_a_run_led_by_what_varies(swept):
    out, _ = swept
    events = EventMultiplexer().AddRunsFromDirectory(str(out))
    events.Reload()
    context = Context(TBContext(data_provider=MultiplexerDataProvider(events, str(out))))
    asking = (RequestContext(), context, "")
    table = get_experiment.Handler(*asking, api_pb2.GetExperimentRequest()).run()
    assert [column.name for column in table.hparam_infos] == ["model", "sensors", "labels"]
    assert table.metric_infos[0].name.tag == "validation/kappa"
    everything = api_pb2.ListSessionGroupsRequest(slice_size=9, allowed_statuses=range(4))
    rows = list_session_groups.Handler(*asking, everything).run().session_groups
    assert [row.name for row in rows] == [f"{FEEDFORWARD}/tensorboard", f"{TCN}/tensorboard"]
    assert rows[1].hparams["model"].string_value == "multichannel_tcn"
    figures = {figure.name.tag: figure.value for figure in rows[1].metric_values}
    assert figures["parameters"] == metrics_of(out / TCN)["parameters"]


def test_job_names_are_safe_short_and_distinct():
    values = [
        "'../a b'",
        "'../a/b'",
        "x" * 400,
        "x" * 401,
        "0.00123456789",
        "0.00123456788",
        "[a,b]",
    ]
    names = [job_name([f"+data.path={value}", "seed=1"], ["data.path"]) for value in values]
    assert len(set(names)) == len(values)
    assert all(Path(name).name == name and len(name) < 200 for name in names)
    assert names[4].startswith("data.path=0.00123-")
    assert job_name(["seed=1", "model.training.steps=20"], ["seed", "model.training.steps"]) == (
        "steps=20,seed=1"
    )


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_killed_sweep_leaves_no_worker_and_completes_when_started_again(tmp_path):
    def living(session):
        stats = [path.read_text().rpartition(")")[2].split() for path in processes if path.exists()]
        return [stat for stat in stats if stat[0] != "Z" and int(stat[3]) == session]

    command = ["train", "-m", *QUICK, "model=feedforward", "seed=0,1,2", f"out={tmp_path}"]
    parallel = [sys.executable, "-m", "sleepnet", *command, "hydra.launcher.n_jobs=2"]
    with subprocess.Popen(parallel, start_new_session=True) as started:
        wait_until(lambda: finished(tmp_path) or started.poll() is not None)
        tasks = Path(f"/proc/{started.pid}/task").glob("*/children")
        children = [child for task in tasks for child in task.read_text().split()]
        processes = [Path("/proc", child, "stat") for child in children]
        assert len(living(started.pid)) >= 2
        started.kill()
    wait_until(lambda: not living(started.pid))
    before = finished(tmp_path)
    assert 0 < len(before) < 3

    assert main([*command, IN_PROCESS]) == 0
    assert finished(tmp_path).keys() == {"seed=0", "seed=1", "seed=2"}
    assert finished(tmp_path).items() >= before.items()
    assert not (tmp_path / "failed").exists()


def test_jobs_share_the_cores_and_outlast_one_whose_process_is_killed(tmp_path, monkeypatch):
    monkeypatch.setattr("sleepnet.experiments.sweep.Job", Pretend)
    monkeypatch.setattr("sleepnet.experiments.launchers.cpu_count", lambda: 8)
    settings = ["seed=range(4)", "trainer.threads=null", "hydra.launcher.n_jobs=2"]
    failures = sweep(Request("train", [*settings, f"out={tmp_path}"])).failures
    assert "killed" in failures["seed=1"]
    assert len(failures) <= 2  # the job beside it may go down with the pool
    done = {path.name: path.read_text() for path in tmp_path.glob("seed=*")}
    assert len(done.keys() | failures.keys()) == 4
    assert set(done.values()) - {""} == {"4 4"}


def test_submitit_takes_a_single_run_in_its_local_mode(tmp_path, capsys):
    pytest.importorskip("submitit")
    settings = [*QUICK, "model=feedforward", "sensors=[spo2]", "hydra/launcher=submitit_local"]
    assert main(["train", *settings, f"out={tmp_path}"]) == 0
    assert metrics_of(tmp_path)["sensors"] == ["spo2"]
    assert f"The run is in {tmp_path}" in capsys.readouterr().out
    assert main(["train", *settings, f"out={tmp_path}"]) == 1
    assert "holds a finished run" in capsys.readouterr().err
    [log] = tmp_path.glob(".submitit/*/*_log.out")
    assert "run: finished" in log.read_text()


SEARCH = [*QUICK, IN_PROCESS, "model.training.batch_size=4", "hydra.sweeper.n_jobs=2"]


def test_a_search_chooses_by_validation_and_repeats_no_trial(tmp_path):
    command = ["train", "sweep=search", *SEARCH, f"out={tmp_path}"]
    assert main([*command, "hydra.sweeper.n_trials=2"]) == 0
    before = finished(tmp_path)
    assert main([*command, "hydra.sweeper.n_trials=3"]) == 0
    after = finished(tmp_path)
    assert len(after) == 3
    assert after.items() > before.items()
    kappas = [metrics_of(tmp_path / name)["validation"]["minutes"]["kappa"] for name in after]
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())
    assert best["best_value"] == max(kappas)


def test_a_trade_off_reports_each_solutions_cost_and_survives_failed_trials(tmp_path):
    settings = ["cost=parameters", "hydra.sweeper.n_trials=4", "sensors=[spo2],[nose]"]
    assert main(["train", "sweep=tradeoff", *SEARCH, *settings, f"out={tmp_path}"]) == 1
    runs = [metrics_of(tmp_path / name) for name in finished(tmp_path)]
    points = [[one["validation"]["minutes"]["kappa"], one["parameters"]] for one in runs]
    solutions = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())["solutions"]
    assert 0 < len(runs) < 4
    assert min(points, key=lambda point: (point[1], -point[0])) in [
        one["values"] for one in solutions
    ]


@pytest.fixture
def planted(monkeypatch):
    """Trials that train nothing, and whose index error is their width. Gives the widths tried."""
    widths = []

    def pretend(config, sweep, chosen):
        widths.append(width := config["model"]["channels"])
        index = {"mean_absolute_error": width} if config["seed"] else None
        run.write(Path(config["out"]), "metrics", {"parameters": width})
        return {"validation": {"index": index}, "level": "minutes"}

    monkeypatch.setattr("sleepnet.experiments.job.run_training", pretend)
    return widths


BY_INDEX = [IN_PROCESS, "objective=index_error", "hydra.sweeper.n_trials=3"]


@pytest.mark.parametrize("preset", ["sweep=search", "sweep=tradeoff cost=parameters"])
def test_a_search_seeks_the_lowest_index_error(tmp_path, planted, preset):
    assert main(["train", *preset.split(), *BY_INDEX, "seed=1", f"out={tmp_path}"]) == 0
    best = yaml.safe_load((tmp_path / "optimization_results.yaml").read_text())
    found = {one["values"][0] for one in best.get("solutions", ())} or {best["best_value"]}
    assert found == {min(planted)} != set(planted)


def test_a_search_without_an_exact_index_says_so_and_trains_only_once(tmp_path, planted, capsys):
    assert main(["train", "sweep=search", *BY_INDEX, f"out={tmp_path}"]) == 1
    assert "No validation person has an exact index" in capsys.readouterr().err.splitlines()[-1]
    assert len(planted) == 1


def test_a_search_in_which_every_trial_fails_says_why(tmp_path, capsys):
    settings = ["hydra.sweeper.n_trials=2", "sensors=[nose]", f"out={tmp_path}"]
    assert main(["train", "sweep=search", *SEARCH, *settings]) == 1
    assert "error: 2 of the jobs failed" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("preset", "count", "name"),
    [("networks", 12, "model=cnn,sensors=pulse"), ("labellers", 3, "labels=desaturation_rule")],
)
def test_presets_give_their_jobs(tmp_path, monkeypatch, preset, count, name):
    monkeypatch.setattr("sleepnet.experiments.sweep.Job", Pretend)
    assert main(["train", f"sweep={preset}", IN_PROCESS, f"out={tmp_path}"]) == 0
    assert len(list(tmp_path.glob("*=*"))) == count
    assert (tmp_path / name).exists()


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ("trainer=cpu,ddp hydra.launcher.n_jobs=2", "joblib cannot run several at once"),
        ("trainer=ddp model=cnn,svm", "model=svm is not trained by gradients"),
        ("trainer.num_nodes=2", "Only hydra/launcher=slurm reaches other nodes"),
        ("hydra/launcher=submitit_local hydra.launcher.tasks_per_node=2", "cannot join"),
        ("hydra/launcher=submitit_slurm trainer.num_nodes=2", "Slurm is asked for 1 nodes"),
        ("hydra/launcher=slurm trainer=ddp hydra.launcher.tasks_per_node=3", "need 2 of this"),
        ("hydra/launcher=slurm trainer=gpu", "Slurm is asked for none"),
        ("sweep=search split=shuffled_windows", "this split has none"),
        ("sweep=search objective=accuracy", "Unknown objective"),
        ("sweep=search cost=size_bytes", "sweep=tradeoff with one"),
        ("sweep=search objective=index_error hydra.sweeper.direction=maximize", "must minimize"),
        ("seed=interval(0,9)", "only a search takes an interval"),
        ("cost=size_bytes", "Only a search"),
        ("sweep=nope", "Choose from: labellers, learning_curve"),
        ("model=cnn,nope", "Unknown model 'nope'"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_is_written(tmp_path, capsys, settings, reason):
    assert main(["train", "-m", *settings.split(), f"out={tmp_path / 'out'}"]) == 1
    assert reason in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_a_sweep_is_refused_where_srun_has_started_several_copies(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SLURM_STEP_NUM_TASKS", "4")
    assert main(["train", "-m", "seed=0,1", f"out={tmp_path}"]) == 1
    assert "would run the whole sweep" in capsys.readouterr().err


def test_a_learning_curve_has_a_point_for_each_run(tmp_path):
    fewer = ["labels=expert,mixed", "data.scored_people=2,3", "model.channels=2", IN_PROCESS]
    settings = [one for one in QUICK if not one.startswith("labels")]
    assert main(["train", "sweep=learning_curve", *settings, *fewer, f"out={tmp_path}"]) == 0
    rows = [line.split(",") for line in (tmp_path / "learning_curve.csv").read_text().split()[1:]]
    assert [row[:2] for row in rows] == [
        [f"labels={x}", n] for x in ("expert", "mixed") for n in "23"
    ]
    last = metrics_of(next(one for one in tmp_path.glob("*people=3*") if "mixed" in one.name))
    assert float(rows[-1][3]) == pytest.approx(last["kappa"], abs=1e-4)
    assert (tmp_path / "learning_curve.png").stat().st_size
