"""Users' own classes and config folders, Hydra's flags, and what is refused."""

import csv
import json
import logging
import shutil
import sys
from pathlib import Path

import pytest
import torch
import yaml
from hydra import compose, initialize_config_dir

import sleepnet
from sleepnet.cli import main
from sleepnet.config import compose_config
from sleepnet.config.arguments import parameters_of
from sleepnet.config.targets import factory, locate, presets
from sleepnet.errors import SleepNetError
from sleepnet.experiments.instantiate import experiment_from
from sleepnet.experiments.resolve import resolve_config
from sleepnet.models import DetectorModule
from tests.config import own
from tests.experiments.quick import IN_PROCESS, QUICK, metrics_of

OWN = "tests.config.own"
NET = f"model=custom model.module._target_={OWN}.Net"
pytestmark = pytest.mark.usefixtures("without_pictures", "brief_timing")


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    own.heard.clear()


def train(settings="", out="run"):
    return main(["train", *QUICK, *settings.split(), f"out={out}"])


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def test_the_users_callback_logger_loss_and_datamodule_all_act():
    assert train(
        f"++callbacks.mine._target_={OWN}.Listener ++callbacks.mine.word=over "
        f"++logger.mine._target_={OWN}.Notebook loss._target_={OWN}.squared loss.scale=2 "
        f"data._target_={OWN}.Data ++optimizer._target_=torch.optim.SGD"
    ) == 0  # fmt: skip
    expected = ["fit", "train over", "test over", "loss/train", "test/kappa", "validation/kappa"]
    assert not [word for word in expected if word not in own.heard]
    assert ("optimizer._target_", "torch.optim.SGD") in own.heard
    assert own.heard.count("squared 2") > 5 and Path("run/tensorboard").is_dir()


def test_a_baseline_is_tested_under_the_same_callbacks_and_loggers():
    assert (
        train(
            "model=logistic trainer.max_steps=null "
            f"callbacks.mine._target_={OWN}.Listener logger._target_={OWN}.Notebook"
        )
        == 0
    )
    assert "test end" in own.heard and "test/kappa" in own.heard
    assert not Path("run/tensorboard").exists()


def test_csv_takes_tensorboards_place_and_a_checkpoint_of_ones_own_lies_beside_the_runs():
    saver = "callbacks.mine._target_=pytorch_lightning.callbacks.ModelCheckpoint"
    assert train(f"logger=csv {saver} callbacks.mine.monitor=loss/validation") == 0
    with Path("run/csv/version_0/metrics.csv").open() as table:
        kappas = [row["test/kappa"] for row in csv.DictReader(table) if row["test/kappa"]]
    assert list(map(float, kappas)) == pytest.approx([metrics_of(Path("run"))["kappa"]])
    assert not Path("run/tensorboard").exists() and len(list(Path("run").rglob("*.ckpt"))) == 4


def test_scikit_learns_splitter_keeps_its_folds_from_run_to_run():
    shuffled = "split._target_=sklearn.model_selection.GroupShuffleSplit split.n_splits=1"
    for out in "ab":
        assert train(f"{shuffled} split.test=0.2 split.test_size=0.5", out) == 0
    first, second = (json.loads(Path(out, "split.json").read_text()) for out in "ab")
    assert first == second and len(first["test"]) == 3
    assert metrics_of(Path("a"))["split"] == "GroupShuffleSplit"


def test_a_config_folder_adds_experiments_models_and_primary_files(capsys):
    write(
        "mine/experiment/wide.yaml", "# @package _global_\nwidth: 6\nmodel:\n  channels: ${width}"
    )
    write("mine/model/net.yaml", f"defaults: [custom, _self_]\nmodule:\n  _target_: {OWN}.Net")
    write("mine/small.yaml", "defaults: [train, {override model: net}, _self_]\nseed: 5")
    assert (
        main(["train", "--config-dir", "mine", "experiment=wide", "--cfg", "job", "--resolve"]) == 0
    )
    shown = yaml.safe_load(capsys.readouterr().out)["model"]
    assert (shown["name"], shown["channels"]) == ("multichannel_tcn", 6)
    assert [path.name for path in Path().iterdir()] == ["mine"]

    assert train("experiment=wide -cd mine") == 0
    assert (
        DetectorModule.load_from_checkpoint("run/checkpoints/last.ckpt").network.head.in_channels
        == 6
    )
    assert train(f"-cp mine -cn small -m model.module.width=2,3 {IN_PROCESS}", "swept") == 0
    sizes = [metrics_of(Path(f"swept/module.width={width}"))["parameters"] for width in (2, 3)]
    assert sizes == [2 * (6 * 5 + 2) + 1, 3 * (6 * 5 + 2) + 1]
    assert yaml.safe_load(Path("swept/module.width=2/config.yaml").read_text())["seed"] == 5


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("train --cfg job --package trainer trainer.precision=16-mixed", "precision: 16-mixed"),
        ("train sweep=search --cfg hydra", "optuna"),
        ("train --info defaults", "optimizer/adamw"),
        ("train --hydra-help", "--config-dir"),
        ("train --help", "logger=csv|none|tensorboard"),
        ("label --cfg job", "SharedForests"),
        ("export --cfg job", "int8: true"),
    ],
)
def test_hydras_flags_print_and_stop(arguments, words, capsys, monkeypatch):
    monkeypatch.setattr(logging.root, "handlers", [])  # --info sets up handlers of its own
    monkeypatch.setattr(logging.root, "level", logging.root.level)
    assert main(arguments.split()) == 0
    assert words in capsys.readouterr().out and not any(Path().iterdir())


def test_a_sweeps_steps_go_to_its_networks_and_a_runs_settings_start_another():
    assert train(f"-m model=logistic,feedforward {IN_PROCESS}") == 0
    stored = [yaml.safe_load(path.read_text()) for path in sorted(Path().glob("run/*/config.yaml"))]
    assert [config["trainer"]["max_steps"] for config in stored] == [5, None]
    assert main(["train", "-cp", "run/model=feedforward", "-cn", "config", "out=again"]) == 0
    assert metrics_of(Path("again")) == metrics_of(Path("run/model=feedforward"))


def test_hydras_mode_starts_a_sweep():
    assert train(f"hydra.mode=MULTIRUN seed=0,1 {IN_PROCESS}") == 0
    assert len(list(Path("run").glob("seed=*/metrics.json"))) == 2


def test_an_application_that_uses_hydra_itself_keeps_its_own(tmp_path):
    write("theirs/app.yaml", "answer: 42")
    with initialize_config_dir(str(tmp_path / "theirs"), version_base="1.3"):
        assert sleepnet.train(out="run", overrides=QUICK)["model"] == "multichannel_tcn"
        assert compose("app").answer == 42


@pytest.mark.parametrize("group", ["model", "labels", "split"])
def test_the_classes_defaults_are_those_of_conf(group):
    for name, preset in presets(group).items():
        kind = locate(preset["_target_"], group)
        defaults = {
            key: one.default
            for key, one in parameters_of(kind).items()
            if one.default is not one.empty
        }
        stated = {key: preset[key] for key in preset.keys() & defaults.keys()}
        assert json.dumps(stated) == json.dumps({key: defaults[key] for key in stated}), name
        if "training" in preset:
            assert vars(kind.recipe) == preset["training"]


def test_a_search_goes_over_the_arguments_of_the_users_network():
    searched = "hydra.sweeper.params=null model.module.width=range(2,8) hydra.sweeper.n_trials=2"
    assert train(f"sweep=search {NET} {searched} {IN_PROCESS}") == 0
    assert "model.module.width" in Path("run/optimization_results.yaml").read_text()


def test_the_record_says_what_is_used():
    config = resolve_config(compose_config("train", ["model=cnn", "optimizer.weight_decay=0.5"]))
    assert (config["scheduler"], config["model"]["training"]["weight_decay"]) == (None, 0.5)
    step = ["scheduler._target_=torch.optim.lr_scheduler.StepLR", "scheduler.step_size=9"]
    config = resolve_config(compose_config("train", ["model=cnn", *step]))
    assert config["model"]["training"]["anneal"] and config["scheduler"].keys() == {
        "_target_",
        "step_size",
    }


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("+trainer.precision=nonsense", "Unknown trainer.precision 'nonsense'"),
        ("trainer.precision=bf16-true", "Use bf16-mixed"),
        ("trainer.max_epoch=3", "Did you mean trainer.max_epochs?"),
        ("trainer.accumulate_grad_batches=two", "Give a whole number"),
        ("trainer.profiler=nonsense", "trainer: "),
        ("trainer.strategy=ddp_spawn", "use ddp"),
        ("callbacks=none trainer.patience=2", "acts on callbacks.early_stopping"),
        ("+logger=wandb", "logger"),
        ("logger=wandb", "Choose from: csv, none, tensorboard"),
        ("+model.training.optimizer=sgd", "no setting model.training.optimizer"),
        ("model.training.learning_rat=1", "Did you mean model.training.learning_rate?"),
        ("+model.chanels=8", "Did you mean model.channels?"),
        ("+sead=1", "Did you mean seed?"),
        ("data.simulated.night=3", "Did you mean data.simulated.nights?"),
        ("data.pth=x", "Did you mean data.path?"),
        ("data.seed=1", "no setting data.seed"),
        ("split.tests=0.1", "Did you mean split.test?"),
        ("split.validation=2", "split.validation is 2"),
        ("labels.drop=3", "no setting labels.drop"),
        ("optimizer.momentum=0.9", "no setting optimizer.momentum"),
        ("optimizer.eps=-1", "optimizer: Invalid epsilon"),
        ("optimizer._target_=torch.nn.ReLU", "optimizer"),
        ("scheduler._target_=torch.optim.lr_scheduler.StepLR", "scheduler.step_size is not set"),
        ("loss.reduction=none", "no single number"),
        ("callbacks.mine._target_=torch.nn.ReLU", "not a subclass of pytorch_lightning"),
        ("callbacks.mine.word=x", "Add ++callbacks.mine._target_="),
        (f"callbacks.mine._target_={OWN}.Listener callbacks.mine.wort=x", "callbacks.mine.word?"),
        ("model=svm optimizer=sgd", "has no optimizer"),
        ("model=svm trainer.precision=bf16-mixed", "has no trainer.precision"),
        ("model=svm", "has no trainer.max_steps"),
        ("model=feedforward model.name=cnn", "use model=cnn"),
        ("labels.name=isolation_forest", "use labels=isolation_forest"),
        ("model.front_ends={spo2:audio}", "front_ends.spo2"),
        ("model=custom", "model.module._target_ is not set"),
        ("model=custom model.module._target_=nowhere.Net", "there is no module nowhere"),
        ("model=custom model.module._target_=Net", "such as my_module.MyClass"),
        (f"model=custom model.module._target_={OWN}.Nett", f"{OWN} has no Nett"),
        (f"model=custom model.module._target_={OWN}.Listener", "not a subclass of torch.nn"),
        (f"model=custom model.module._target_={OWN}.NoChannels", "argument in_channels"),
        (f"model._target_={OWN}.Net", "use model=custom"),
        (f"{NET} +model.module.widht=3", "Did you mean model.module.width?"),
        (f"{NET} +model.module.width=wide", "Give a whole number"),
        (f"{NET} model.module.fault=channel sensors=null", "gave [2, 1, 300] for an input of"),
        (f"{NET} model.module.fault=pooled", "Expected [2, 300]"),
        (f"{NET} model.module.fault=pair", "gave a tuple"),
        (f"{NET} model.module.activation._target_=torch.relu", "not a subclass of torch.nn"),
        (f"{NET} model.module.in_channels=6", "leave that one to SleepNet"),
        (f"{NET} model.module.fault=squeezed", "gave [300] for an input of [1, 6, 300]"),
        (f"{NET} model.module.fault=dropout", "two answers for one input"),
        ("optimizer.lr=0.1 model.training.learning_rate=0.2", "set the same thing"),
        ("optimizer.lr=fast", "optimizer.lr is fast"),
        ("scheduler=null", "scheduler=null: a group takes one of its names"),
        ("--config-dir nowhere", "nowhere: no such folder"),
        ("--config-name nothing", "There is no config nothing"),
        ("hydra.run.dir=elsewhere", "is set by out"),
        ("seed=0,1", "Ambiguous value"),
        ("data.cache=[1.5]", "Give a path"),
        ("model.channels=true", "Give a whole number from 1 to 1024"),
        ("model.channels='8'", "Give a whole number"),
        ("--cfgg job", "unrecognized arguments"),
        ("--experimental-rerun x.pickle", "unrecognized arguments"),
        ("-m seed=0,1 trainer.max_epoch=3", "Did you mean trainer.max_epochs?"),
    ],
)
def test_a_wrong_setting_is_refused_before_any_night_is_prepared(
    settings, words, capsys, monkeypatch
):
    monkeypatch.delattr("sleepnet.datamodules.datamodule.load_cohort")
    assert train(settings) == 1
    message = capsys.readouterr().err
    assert words in message and len(message) < 400
    assert not any(Path().iterdir())


@pytest.mark.parametrize("command", ["label", "explore", "export run=x"])
def test_the_other_commands_refuse_an_unknown_key_too(command, capsys):
    assert main([*command.split(), "+overwite=true"]) == 1
    assert "Did you mean overwrite?" in capsys.readouterr().err


def test_a_broken_config_file_is_named(capsys):
    write("mine/experiment/bad.yaml", "model: [unclosed")
    assert train("-cd mine experiment=bad") == 1
    assert "bad.yaml" in capsys.readouterr().err


def test_labels_of_the_wrong_kind_get_what_was_expected(capsys):
    assert train(f"labels._target_={OWN}.BareArray") == 1
    assert "Return sleepnet.recording.Epochs" in capsys.readouterr().err


@pytest.mark.parametrize("fault", ["init", "training", "file"])
def test_an_exception_in_the_users_code_keeps_its_traceback(fault):
    with pytest.raises((ValueError, FileNotFoundError), match="my own mistake") as caught:
        train(f"{NET} model.module.fault={fault}")
    assert "own.py" in [entry.path.name for entry in caught.traceback]


def test_so_does_a_missing_import_in_the_users_module():
    write("needy.py", "import a_package_that_is_not_there")
    with pytest.raises(ModuleNotFoundError, match="a_package_that_is_not_there"):
        train("model=custom model.module._target_=needy.Net")


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ("callbacks.early_stopping.monitor=val_loss", "`loss/validation`"),
        ("trainer.accumulate_grad_batches=0", "trainer: "),
    ],
)
def test_what_lightning_finds_only_in_training_is_short_too(settings, words, capsys):
    assert train(settings) == 1
    assert words in capsys.readouterr().err


@pytest.mark.parametrize(
    "text", ["${seed}", "\\${seed}", "???", "${oc.create:{_target_:os.getpid}}"]
)
def test_text_reaches_a_class_as_it_is(text):
    assert factory({"_target_": f"{OWN}.Listener", "word": [text]}, "x")().word == [text]


def test_a_users_class_is_checked_by_its_annotations():
    def make(**given):
        return factory({"_target_": f"{OWN}.Typed", **given}, "mine")()

    assert make(band=[1, 2.5], folder="here", taps=3, anything=1).taps == 3
    for wrong, words in (
        ({"taps": 0}, "mine.taps is 0. Give a value that is greater than 0"),
        ({"band": [1, "high"]}, "mine.band is .* each is a number"),
        ({"folder": 1.5}, "mine.folder is 1.5"),
    ):
        with pytest.raises(SleepNetError, match=words):
            make(**wrong)


@pytest.mark.parametrize(("fault", "words"), [("branch", "must not branch"), ("len", "len(x)")])
def test_a_network_that_onnx_cannot_take_gets_the_reason(fault, words, capsys):
    assert train(f"{NET} model.module.fault={fault}") == 0
    capsys.readouterr()
    assert main(["export", "run=run", "out=out"]) == 1
    message = capsys.readouterr().err
    assert words in message and len(message) < 600 and not Path("out").exists()


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    """A run whose network takes another layer as an argument."""
    out = tmp_path_factory.mktemp("theirs") / "run"
    assert train(f"{NET} model.module.activation._target_=torch.nn.Tanh logger=none", out) == 0
    return out


def test_a_layer_among_the_arguments_is_built_again(theirs):
    for name in ("final", "last"):
        module = DetectorModule.load_from_checkpoint(theirs / f"checkpoints/{name}.ckpt")
        assert isinstance(module.network.module.layers[1], torch.nn.Tanh)


def test_a_layer_among_the_arguments_carries_nothing_from_one_fold_to_the_next():
    overrides = [*QUICK, *NET.split(), "model.module.activation._target_=torch.nn.PReLU"]
    experiment = experiment_from(compose_config("train", overrides))
    first, second = (experiment.new_module(experiment.data) for _ in range(2))
    assert not set(first.parameters()) & set(second.parameters())


WRITES_A_FILE = {"_target_": "numpy.save", "_args_": ["ran", 0]}
PLANTED = {
    "the network": lambda model: WRITES_A_FILE | {"name": "x", "training": model["training"]},
    "the module": lambda model: model | {"module": WRITES_A_FILE},
    "a class of another kind": lambda model: (
        model | {"module": {"_target_": "filelock.FileLock", "lock_file": "ran"}}
    ),
    "the standard library": lambda model: (
        model | {"module": {"_target_": "os.mkdir", "path": "ran"}}
    ),
    "an argument": lambda model: (
        model | {"module": model["module"] | {"activation": [WRITES_A_FILE]}}
    ),
    "an argument left unbuilt": lambda model: (
        model | {"module": model["module"] | {"_recursive_": False, "activation": WRITES_A_FILE}}
    ),
    "a script": lambda model: model | {"module": {"_target_": "sleepnet.__main__.main"}},
    "code that came along": lambda model: model | {"module": {"_target_": "run.gift.Net"}},
}


@pytest.mark.parametrize("plant", PLANTED.values(), ids=PLANTED)
def test_a_stored_run_calls_nothing_but_networks(theirs, plant, capsys):
    shutil.copytree(theirs, "run")
    write("run/gift.py", "open('ran', 'w')")
    config = yaml.safe_load(Path("run/config.yaml").read_text())
    write("run/config.yaml", yaml.safe_dump(config | {"model": plant(config["model"])}))
    checkpoint = torch.load("run/checkpoints/last.ckpt")
    checkpoint["sleepnet"]["network"] = plant(config["model"])
    torch.save(checkpoint, "run/checkpoints/last.ckpt")

    assert main(["export", "run=run", "out=out"]) == main(["sensors", "run"]) == 1
    assert train(f"{NET} fine_tune=run", "tuned") == 1
    with pytest.raises(SleepNetError, match=r"not a subclass|no network|never run"):
        DetectorModule.load_from_checkpoint("run/checkpoints/last.ckpt")
    assert "Traceback" not in capsys.readouterr().err and not list(Path().glob("ran*"))
