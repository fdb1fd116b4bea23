"""SleepDataModule and DetectorModule under a Trainer of the user's."""

import json
import os
import subprocess
import sys
from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import pytorch_lightning as pl
import torch
from pytorch_lightning.callbacks import ModelCheckpoint
from pytorch_lightning.tuner import Tuner
from sklearn.metrics import cohen_kappa_score

import sleepnet
from examples.arrays_in_memory import as_recording, made_up_night
from examples.gru import GRU
from sleepnet.datamodules import Holdout, KFold, SleepDataModule
from sleepnet.errors import SleepNetError
from sleepnet.models import CustomNetwork, DetectorModule, Feedforward, MultichannelTCN
from sleepnet.scoring.minutes import labels_of, minute_labels

pytestmark = [
    pytest.mark.filterwarnings("ignore:::pytorch_lightning"),
    pytest.mark.usefixtures("brief_timing"),
]
ROOT = Path(__file__).parents[2]


@cache
def recordings(seeds=range(7)):
    return [as_recording(f"s{seed}", *made_up_night(seed)) for seed in seeds]


def data_module(nights=None, **options):
    options = {"labels": "expert", "split": Holdout(0.4), "batches_per_epoch": 10} | options
    return SleepDataModule(nights or recordings(), **options)


def small(**options):
    torch.manual_seed(0)
    network = MultichannelTCN(["spo2"], channels=6, dilations=[4, 12, 12], delay_s=45)
    return DetectorModule(network, **{"batch_size": 6, "crop_s": 240, "stride_s": 4} | options)


def trainer(**options):
    quiet = dict.fromkeys(["logger", "enable_progress_bar", "enable_model_summary"], False)
    saves = {
        "enable_checkpointing": any(
            isinstance(c, ModelCheckpoint) for c in options.get("callbacks", ())
        )
    }
    return pl.Trainer(accelerator="cpu", **quiet | saves | options)


class Seen(pl.Callback):
    def __init__(self):
        self.batches, self.rates = [], []

    def on_train_batch_start(self, trainer, module, batch, index):
        self.batches.append(float(batch.levels.nansum()))
        self.rates.append(trainer.optimizers[0].param_groups[0]["lr"])


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    folder, data, module = tmp_path_factory.mktemp("fitted"), data_module(), small()
    seen, saver = Seen(), ModelCheckpoint(folder, "{step}", every_n_train_steps=5, save_top_k=-1)
    trainer(max_epochs=8, callbacks=[seen, saver]).fit(module, data)
    return module, data, seen, folder


def test_every_epoch_has_fresh_batches_and_the_schedule_spans_the_trainers_length(fitted):
    _, _, seen, _ = fitted
    assert len(set(seen.batches)) == 80
    assert seen.rates[0] == pytest.approx(0.006 / 8)
    assert seen.rates[40] == pytest.approx(0.003) and seen.rates[-1] < 1e-5


def test_a_loader_without_a_trainer_has_fresh_batches_too():
    data = data_module(batches_per_epoch=2)
    data.setup("fit")
    loader = data.train_dataloader()
    assert len({float(batch.levels.nansum()) for _ in range(2) for batch in loader}) == 4


def test_the_scalers_are_those_of_the_training_people(fitted):
    module, data, _, _ = fitted
    spo2 = np.concatenate([night.means("spo2") for night in data.partition.nights("train")])
    assert module.network.tracks.mean.item() == pytest.approx(spo2.mean(), abs=0.1)


def test_the_tests_kappa_is_scikit_learns_on_the_predictions(fitted):
    module, data, _, _ = fitted
    [figures] = trainer().test(module, data, verbose=False)
    predicted = {one["night"]: one["minutes"] for one in trainer().predict(module, data)}
    assert len(predicted) == 7
    tested = data.partition.test
    assert not {night.person for night in tested} & module.people_seen
    truth = [minute_labels(labels_of(night.scoring, 3600), 3600) for night in tested]
    expected = cohen_kappa_score(
        np.ravel(truth), np.ravel([predicted[night.id] for night in tested])
    )
    assert figures["test/kappa"] == pytest.approx(expected, abs=1e-6) and expected > 0.5


def test_validation_gives_the_same_loss_each_time(fitted):
    module, data, _, _ = fitted
    first, second = (trainer().validate(module, data, verbose=False) for _ in range(2))
    assert first == second and first[0]["roc_auc/validation"] > 0.9


def test_forward_takes_samples_and_gives_the_nights_probability(fitted):
    module, data, _, _ = fitted
    night = data.partition.test[0]
    found = module.eval()(torch.from_numpy(night.means("spo2"))[None, :, None])
    assert found[0].detach().numpy() == pytest.approx(module.probability(night), abs=1e-5)


def test_the_last_checkpoint_holds_everything(fitted):
    module, data, _, folder = fitted
    loaded = DetectorModule.load_from_checkpoint(folder / "step=80.ckpt")
    assert (loaded.rules, loaded.people_seen) == (module.rules, module.people_seen)
    assert loaded.rules and (loaded.recipe, loaded.trained_on) == (module.recipe, module.trained_on)
    assert trainer().test(loaded, data, verbose=False) == trainer().test(
        module, data, verbose=False
    )


def test_thresholds_are_fitted_again_for_another_smoothing(fitted):
    _, data, _, folder = fitted
    smoothed = DetectorModule.load_from_checkpoint(folder / "step=80.ckpt", smoothing=True)
    assert smoothed.rules is None and smoothed.fit_thresholds(data).smoothing


def test_an_earlier_checkpoint_gets_thresholds_of_its_own(fitted, tmp_path):
    module, data, _, folder = fitted
    early = DetectorModule.load_from_checkpoint(folder / "step=5.ckpt")
    with pytest.raises(SleepNetError, match="no thresholds yet"):
        sleepnet.export(early, out=tmp_path)
    reused = DetectorModule.load_from_checkpoint(folder / "step=80.ckpt")
    expected = trainer().test(early, data, verbose=False)
    assert trainer().test(reused, data, ckpt_path=folder / "step=5.ckpt", verbose=False) == expected
    assert early.rules == reused.rules != module.rules


@pytest.mark.parametrize("workers", [0, 2])
def test_resuming_after_an_epoch_gives_the_same_weights(fitted, workers):
    whole, _, _, folder = fitted
    module, saver = small(), ModelCheckpoint(folder / str(workers), "{epoch}", save_top_k=-1)
    trainer(max_epochs=8, callbacks=[saver]).fit(small(), data_module(num_workers=workers))
    path = folder / f"{workers}/epoch=4.ckpt"
    trainer(max_epochs=8).fit(module, data_module(num_workers=workers), ckpt_path=path)
    torch.testing.assert_close(module.state_dict(), whole.state_dict(), rtol=0, atol=0)


@pytest.mark.parametrize("step", [65, 70])
def test_resuming_within_an_epoch_goes_on_with_the_next_batch(fitted, step):
    _, _, whole, folder = fitted
    seen = Seen()
    trainer(max_epochs=8, callbacks=[seen]).fit(
        small(), data_module(), ckpt_path=folder / f"step={step}.ckpt"
    )
    assert seen.batches == whole.batches[step:]


@pytest.mark.parametrize(
    "options",
    [
        {"precision": "bf16-mixed"},
        {"precision": "bf16-mixed", "gradient_clip_val": 0.5},
        {"precision": "64-true"},
        {"accumulate_grad_batches": 2, "limit_train_batches": 8, "max_epochs": 20},
        {"max_epochs": -1, "max_steps": 80, "val_check_interval": 5, "inference_mode": False},
    ],
    ids=str,
)
def test_it_learns_under_the_trainers_options(options):
    module, data, own = small(), data_module(), trainer(**{"max_epochs": 8} | options)
    own.fit(module, data)
    assert own.test(module, data, verbose=False)[0]["test/roc_auc"] > 0.9


def test_each_network_gets_its_own_kind_of_batch_and_no_validation_is_needed():
    module, data, shapes = DetectorModule(Feedforward(["spo2"])), data_module(validation=0), set()
    module.network.register_forward_pre_hook(lambda _, given: shapes.add(given[0].shape))
    trainer(max_steps=2).fit(module, data)
    assert (100, 11, 1) in shapes and module.rules


def test_a_plateau_scheduler_and_an_optimiser_of_ones_own_act():
    seen, stuck = Seen(), partial(torch.optim.SGD, lr=1e-30)
    halving = partial(torch.optim.lr_scheduler.ReduceLROnPlateau, factor=0.5, patience=0, eps=0)
    trainer(max_epochs=3, callbacks=[seen]).fit(
        small(optimizer=stuck, scheduler=halving), data_module()
    )
    assert seen.rates[::10] == [1e-30, 1e-30, 0.5e-30]


def test_a_plateau_scheduler_waits_for_validation():
    seen, stuck = Seen(), partial(torch.optim.SGD, lr=1e-30)
    halving = partial(torch.optim.lr_scheduler.ReduceLROnPlateau, factor=0.5, patience=0, eps=0)
    own = trainer(max_epochs=5, check_val_every_n_epoch=2, callbacks=[seen])
    own.fit(small(optimizer=stuck, scheduler=halving), data_module(batches_per_epoch=1))
    assert seen.rates == [1e-30] * 4 + [0.5e-30]


def test_overfitting_repeats_the_same_batches():
    seen = Seen()
    trainer(max_epochs=2, overfit_batches=2, callbacks=[seen]).fit(small(), data_module())
    assert seen.batches[:2] == seen.batches[2:] and len(set(seen.batches)) == 2


def test_what_the_tuner_finds_is_used(tmp_path):
    module, data, seen = small(anneal=False), data_module(), Seen()
    tuner = Tuner(trainer(max_epochs=5, default_root_dir=tmp_path))
    rate = tuner.lr_find(module, datamodule=data, num_training=25).suggestion()
    size = tuner.scale_batch_size(module, datamodule=data, max_trials=2, steps_per_trial=1)
    own = trainer(max_steps=1, callbacks=[seen])
    own.fit(module, data)
    assert seen.rates == [rate] != [0.006]
    assert len(own.train_dataloader.dataset[0].levels) == size != 6


def test_a_trained_module_is_tested_on_everyone_elsewhere_and_warned_of_its_teachers(
    fitted, caplog
):
    module, _, _, _ = fitted
    trainer().test(module, data_module(recordings(range(20, 23)), split=Holdout(1)), verbose=False)
    assert len(module.night_counts) == 3 and "was trained on" not in caplog.text
    trainer().test(module, data_module(split=Holdout(1)), verbose=False)
    assert "trained on 4 of the test people" in caplog.text


def test_folds_are_datamodules_that_test_everyone_once():
    data = data_module(split=KFold(3))
    with pytest.raises(SleepNetError, match=r"3 folds.*data\.folds\(\)"):
        trainer(max_steps=1).fit(small(), data)
    tested = []
    for fold in data.folds():
        own, module = trainer(max_steps=1), small()
        own.fit(module, fold)
        own.test(module, fold, verbose=False)
        tested += [one["test"].night for one in module.night_counts]
    assert sorted(tested) == [f"s{seed}" for seed in range(7)]


def test_a_module_exports_as_it_is_and_is_left_as_it_was(fitted, tmp_path):
    module, data, _, _ = fitted
    module.train()
    latency = sleepnet.export(module, data=data, out=tmp_path, overrides=["webassembly=false"])
    score = sleepnet.detect(recordings()[0], model=tmp_path)
    assert score.probability == pytest.approx(module.probability(data.cohort.nights[0]), abs=1e-5)
    assert (score.rules, latency["model"], module.network.training) == (
        module.rules,
        "multichannel_tcn",
        True,
    )
    assert (tmp_path / "model.int8.onnx").exists()


def test_a_compiled_network_learns_the_same_weights():
    graphs, plain, compiled = [], small(), small()
    compiled.network.compile(backend=lambda graph, _: graphs.append(graph) or graph)
    for module in (plain, compiled):
        trainer(max_steps=2, limit_val_batches=0).fit(module, data_module())
    assert graphs
    torch.testing.assert_close(compiled.state_dict(), plain.state_dict())


def test_a_network_of_ones_own_loads_from_its_checkpoint(tmp_path):
    def trained(module):
        own = trainer(max_steps=1)
        own.fit(module := DetectorModule(network(module), batch_size=2), data_module())
        own.save_checkpoint(tmp_path / "own.ckpt")
        return module

    network = partial(CustomNetwork, ["spo2"], past_s=10, delay_s=10)
    module = trained(partial(GRU, width=3))
    loaded = DetectorModule.load_from_checkpoint(tmp_path / "own.ckpt")
    torch.testing.assert_close(loaded.state_dict(), module.state_dict())

    module = trained(lambda in_channels: GRU(in_channels, 3))
    with pytest.raises(SleepNetError, match="Pass one as network="):
        DetectorModule.load_from_checkpoint(tmp_path / "own.ckpt")
    loaded = DetectorModule.load_from_checkpoint(
        tmp_path / "own.ckpt", network=network(partial(GRU, width=3))
    )
    assert loaded.rules == module.rules


class Narrow(DetectorModule):
    def __init__(self, width):
        super().__init__(MultichannelTCN(["spo2"], channels=width), batch_size=2)
        self.save_hyperparameters()


class Weighted(DetectorModule):
    def __init__(self, network, width=1, **others):
        super().__init__(network, **others)
        self.save_hyperparameters()


@pytest.mark.parametrize(
    "new", [Narrow, partial(Weighted, MultichannelTCN(["spo2"]), batch_size=2)]
)
def test_a_subclass_is_built_again_from_its_own_hyperparameters(new, tmp_path):
    own, module = trainer(max_steps=1), new(width=3)
    own.fit(module, data_module())
    own.save_checkpoint(tmp_path / "mine.ckpt")
    loaded = type(module).load_from_checkpoint(tmp_path / "mine.ckpt")
    assert (loaded.hparams.width, loaded.fingerprint()) == (3, module.fingerprint())


DDP = """
import json, sys, torch
from tests.models.test_lightning import *

if __name__ == "__main__":
    module, data = small(), data_module()
    own = trainer(max_epochs=2, devices=2, strategy=sys.argv[1])
    own.fit(module, data)
    own.save_checkpoint("ddp.ckpt")
    tester = own if sys.argv[1] == "ddp" else trainer()  # spawning again would take long
    [figures] = tester.test(module, data, verbose=False)
    Path(f"{own.global_rank}.json").write_text(json.dumps([figures, module.fingerprint()]))
"""


@pytest.mark.parametrize("strategy", ["ddp", "ddp_spawn"])
def test_two_processes_agree_and_count_each_test_night_once(strategy, tmp_path, monkeypatch):
    (tmp_path / "script.py").write_text(DDP)
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    monkeypatch.setenv("MASTER_ADDR", "127.0.0.1")
    monkeypatch.setenv("GLOO_SOCKET_IFNAME", "lo")
    subprocess.run([sys.executable, "script.py", strategy], cwd=tmp_path, check=True)
    first, *others = (json.loads(path.read_text()) for path in tmp_path.glob("*.json"))
    assert others == [first] * (strategy == "ddp")
    loaded, alone = DetectorModule.load_from_checkpoint(tmp_path / "ddp.ckpt"), small()
    assert trainer().test(loaded, data_module(), verbose=False) == [pytest.approx(first[0])]
    assert len(loaded.night_counts) == 3  # which two processes cannot share evenly
    trainer(max_epochs=2).fit(alone, data_module())
    assert alone.fingerprint() != loaded.fingerprint() == first[1]


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda: DetectorModule(GRU(3)), "CustomNetwork"),
        (lambda: CustomNetwork(["spo2"], GRU(3)), "Give its class"),
        (lambda: small(learning_rat=1), "Did you mean learning_rate"),
        (lambda: small(steps=5), "max_steps or max_epochs"),
        (lambda: MultichannelTCN(["spo2"], channels=0), "from 1 to 1024"),
        (lambda: data_module(labels="oracle"), "Choose from: desaturation_rule"),
        (lambda: data_module(labels=GRU), "a method `label`"),
        (lambda: data_module(num_workers=-1), "of 0 or more"),
        (lambda: SleepDataModule([1.5]), "each is a path"),
        (lambda: data_module(recordings() * 2).sensors, "one id"),
        (lambda: trainer().fit(small(), data_module(recordings()[:2])), "Too few people"),
        (lambda: trainer(precision="bf16-true").fit(small(), data_module()), "Use bf16-mixed"),
        (lambda: sleepnet.export(small(), out="nowhere"), "has fitted"),
    ],
)
def test_a_mistake_gets_its_remedy(mistake, words):
    with pytest.raises(SleepNetError, match=words):
        mistake()


def test_a_sensor_that_the_data_leaves_out_is_not_used_in_silence():
    data = SleepDataModule(sensors=["spo2"], simulated={"nights": 4, "hours": 0.1})
    module = DetectorModule(MultichannelTCN(["spo2", "pulse"]))
    module.load_state_dict(module.state_dict())
    with pytest.raises(SleepNetError, match="takes pulse, which the data's sensors lack"):
        trainer().test(module, data)


def test_a_compiled_module_trains_in_one_graph_to_the_same_weights():
    graphs, modules = [], [small(), small()]
    compiled = torch.compile(modules[0], backend=lambda graph, _: graphs.append(graph) or graph)
    for module in (compiled, modules[1]):
        trainer(max_steps=12).fit(module, data := data_module())
        assert trainer().test(module, data, verbose=False)[0]["test/accuracy"] > 0
    assert len(graphs) == 1
    torch.testing.assert_close(*(module.state_dict() for module in modules))


def test_a_held_out_night_passes_through_the_network_once(monkeypatch):
    module, passes = small(), []
    data = SleepDataModule(sensors=["spo2"], labels="expert", simulated={"nights": 6, "hours": 0.3})
    through = module.network.probabilities
    monkeypatch.setattr(
        module.network, "probabilities", lambda x: passes.append(x.id) or through(x)
    )
    trainer(max_steps=2).fit(module, data)
    assert [*module.validation_scores(data)] and len(passes) == len({*passes})
    night = data.partition.validation[0].night
    module.probability(night)[:] = 2
    before = module.probability(night)
    module.network.head.bias.data += 1
    assert np.nanmin(module.probability(night) - before) > 0
