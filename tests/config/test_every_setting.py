"""Each key of conf/train.yaml and its groups is changed, and looked for where it acts."""

# ruff: noqa: E501 (a case a line)

import shlex
import tempfile
from datetime import datetime
from functools import cache, cached_property
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml
from torch.optim.optimizer import register_optimizer_step_post_hook

from sleepnet.baselines.examples import Examples
from sleepnet.config import compose_config
from sleepnet.errors import SleepNetError
from sleepnet.experiments.instantiate import experiment_from
from sleepnet.files import packaged
from sleepnet.training.run import open_run
from sleepnet.training.train import quiet_lightning, train
from sleepnet.workers import Workers
from tests.datamodules.nights import write_oximeter_night
from tests.io.builders import oximetry_edf
from tests.pictures import no_pictures

BASE = "labels=expert trainer.progress=false"
SIMULATED = "data.simulated.nights=6 data.simulated.hours=0.5"
TINY = "sensors=[spo2,pulse] trainer.max_steps=2 model.training.batch_size=4"
CUSTOM = "model=custom model.module._target_=examples.gru.GRU"
OWN = "data.path=nights labels=desaturation_rule"


class Made:
    """The objects of a run, each made when it is first looked at."""

    def __init__(self, overrides):
        self.out = Path(tempfile.mkdtemp(dir="."))
        base = BASE if "data.path" in overrides else f"{BASE} {SIMULATED}"
        given = [*base.split(), f"out={self.out}", *shlex.split(overrides)]
        self.experiment = experiment_from(compose_config("train", given))
        self.data = self.experiment.data

    module = cached_property(lambda self: self.experiment.new_module(self.data))
    network = property(lambda self: self.module.network)
    baseline = property(lambda self: self.module.baseline)
    nights = property(lambda self: self.data.cohort.nights)
    folds = cached_property(lambda self: [one.partition for one in self.data.folds(self.module)])
    fold = property(lambda self: self.folds[0])
    tested = property(lambda self: sorted(night.id for night in self.fold.test))
    marked = property(lambda self: int(sum(one.counts[1] for one in self.fold.train)))
    optimizer = property(lambda self: self.fitted.optimizers[0])
    stopper = property(lambda self: self.trainer.early_stopping_callback)
    loader = property(lambda self: self.fitted.train_dataloader)
    batch = property(lambda self: self.loader.dataset[0])

    @cached_property
    def trainer(self):
        with quiet_lightning():
            return self.experiment.new_trainer(self.out / "by hand")

    @cached_property
    def fitted(self):
        with quiet_lightning():
            self.trainer.fit(self.module, self.data)
        return self.trainer

    @cached_property
    def run(self):
        train(self.experiment)
        return open_run(self.experiment.out)

    @property
    def steps(self):
        """The steps of the baseline's scikit-learn pipeline, last first."""
        rows = np.zeros((200, 111))
        return [step for _, step in self.baseline.estimator(Examples(rows, None, None)).steps][::-1]

    def after_fit(self):
        return self.fitted and self.module

    def outcome(self, attribute):
        try:
            return getattr(self, attribute) and "accepted"
        except SleepNetError as error:
            return str(error)


def kind(of):
    return lambda made: type(of(made)).__name__


def gradient_norm(made):
    """As the optimiser gets them."""
    norms = []

    def note(optimizer, *_):
        gradients = [one.grad for group in optimizer.param_groups for one in group["params"]]
        norms.append(torch.nn.utils.get_total_norm(gradients).item())

    with register_optimizer_step_post_hook(note):
        made.after_fit()
    return round(norms[0], 5)


def is_noisy(made):
    levels = torch.full((1, 600, 2), 90.0)
    return not torch.equal(made.network.train()(levels), made.network(levels))


def absent_share(made):
    return float(made.batch.levels.isnan().all(dim=1).any(dim=1).float().mean())


def overwrites(made):
    (made.out / "metrics.json").write_text("{}")
    (made.out / "config.yaml").write_text(yaml.safe_dump(made.experiment.config))
    return made.outcome("run") == "accepted"


def asked_workers(made):
    with pytest.MonkeyPatch.context() as patch:
        asked = []
        patch.setattr(
            "sleepnet.datamodules.cohort._prepare", lambda _, __, pool: asked.append(pool) or {}
        )
        made.outcome("nights")
    return asked[0]


def threads(made):
    before = torch.get_num_threads()
    used = made.run and torch.get_num_threads()
    torch.set_num_threads(before)
    return used


DIFFERS = object()  # where no hand calculation gives the value
# The other settings, the change, where to look, and what must be found there.
CASES = [
    ("", "sensors=[co2]", lambda m: m.network.front_ends.sensors, ("co2",)),
    ("", "seed=1", lambda m: m.network.head.bias.item(), DIFFERS),
    (TINY, "seed=1", lambda m: float(m.batch.levels.nansum()), DIFFERS),
    (f"{TINY} data.simulated.hours=1", "targets=[sleep,events]", lambda m: m.network.head.out_channels, 2),
    (TINY, "smoothing=true", lambda m: m.after_fit().rules.smoothing is None, False),
    (TINY, "self_training=1", lambda m: (m.run.folder / "round-0").is_dir(), True),
    (TINY, "calibration_folds=2", lambda m: (m.run.folder / "calibration-1").is_dir(), True),
    (f"{TINY} split.test=0", "fine_tune=earlier", lambda m: m.optimizer.defaults["lr"], 0.2 * 0.006),
    (f"{TINY} split.test=0 fine_tune=earlier", "freeze=[head]", lambda m: m.network.head.bias.requires_grad, False),
    ("", "data.scored_people=2", lambda m: len(m.fold.train) + len(m.fold.validation), 2),
    ("labels=mixed", "labels.weight=0.2", lambda m: m.fold.model_weight, 0.2),
    (TINY, "out=elsewhere", lambda m: m.run.folder.name, "elsewhere"),
    (TINY, "overwrite=true", overwrites, True),
    ("", "data._target_=tests.config.own.Data", kind(lambda m: m.data), "Data"),
    (TINY, "data.num_workers=1", lambda m: m.loader.num_workers, 1),
    (TINY, "data.batches_per_epoch=1", lambda m: m.fitted.current_epoch, 2),
    (f"{OWN} data.path=[nights,abroad] split.test=0", "data.balance=0", lambda m: len(m.fold.validation), 1),
    ("labels=custom labels._target_=tests.config.own.ByMinute", "data.place_events=true", lambda m: m.fold.train[0].epoch_s, 1),
    ("", "data.path=nights", lambda m: m.nights[0].id, "n0"),
    (OWN, "data.manifest=people.csv", lambda m: m.nights[0].person, "p0"),
    (OWN, "data.name=Ward", lambda m: m.nights[0].dataset_name, "Ward"),
    (OWN, "data.channels={rr:pulse}", lambda m: m.data.cohort.measured["nights"]["pulse"], 0),
    ("data.path=coded", "data.event_names={apnea:[AH4]}", lambda m: m.nights[0].scoring.has_apnea_labels, True),
    ("data.path=coded", "data.patient_codes=false", lambda m: len({night.person for night in m.nights}), 2),
    ("data.path=visits", "data.cohort=shhs", lambda m: len({night.person for night in m.nights}), 1),
    (OWN, "data.cache=kept", lambda m: m.nights and Path("kept").is_dir(), True),
    ("", "data.workers=3", asked_workers, Workers(3)),
    ("", "data.cluster=tcp://here:1", asked_workers, Workers(cluster="tcp://here:1")),
    ("", "data.simulated.nights=2", lambda m: len(m.nights), 2),
    ("", "data.simulated.hours=0.1", lambda m: m.nights[0].seconds, 360),
    ("", "data.simulated.seed=1", lambda m: m.nights[0].id, "simulated-0001"),
    ("", "data.simulated.sensors=[co2]", lambda m: m.data.sensors, ("spo2", "co2")),
    ("sensors=[spo2]", "data.simulated.confounders=true", lambda m: np.nansum(m.nights[0].means("spo2")), DIFFERS),
    ("sensors=[spo2]", "data.simulated.children=true", lambda m: max(x.facts.age for x in m.nights) < 13, True),
    ("sensors=[spo2] labels=desaturation_rule", "data.simulated.unscored=1", lambda m: m.nights[-1].scoring.events, None),
    ("sensors=[spo2]", "data.validate_staged=false", lambda m: m.data.validate_staged, False),
    ("sensors=[spo2]", "data.simulated.noise={spo2:1}", lambda m: np.nansum(m.nights[0].means("spo2")), DIFFERS),
    ("", "labels._target_=examples.own_labeller.Swings", lambda m: m.fold.train[0].epoch_s, 60),
    ("labels=desaturation_rule", "labels.drop=2", lambda m: m.marked, DIFFERS),
    ("labels=isolation_forest_raw", "labels.contamination=0.2", lambda m: m.marked, DIFFERS),
    (f"{OWN} labels=isolation_forest", "labels.calibrate=true", lambda m: "count or AHI" in m.outcome("fold"), True),
    ("data.path=nights data.manifest=people.csv", "labels.by_night=false", lambda m: "is not scored" in m.outcome("fold"), True),
    ("", "labels.hypopneas=4", lambda m: m.marked, DIFFERS),
    ("data.path=awake", "labels.wake=false", lambda m: len(m.nights[0].scoring.respiratory_events), 1),
    ("labels=model labels.model=oximetry", "labels.model=heartbeat", lambda m: m.data.labeller.detector.spec.sensor_names, ("rr",)),
    ("", "split._target_=sklearn.model_selection.LeaveOneGroupOut", lambda m: len(m.folds), 6),
    ("", "split.test=0.5", lambda m: len(m.tested), 3),
    ("", "split.validation=0.4", lambda m: len(m.fold.validation), 2),
    ("", "split.seed=3", lambda m: m.tested, DIFFERS),
    ("split=kfold", "split.folds=3", lambda m: len(m.folds), 3),
    ("split=kfold", "split.fold=1", lambda m: m.tested, DIFFERS),
    (f"{OWN} split=other_database split.test_path=abroad/x0.csv", "split.test_path=abroad", lambda m: m.tested, ["x0", "x1"]),
    ("split=shuffled_windows", "split.balanced=false", lambda m: int(m.fold.train[0].counts.sum()), 1530),
    ("model=feedforward", "model._target_=sleepnet.models.CNN", kind(lambda m: m.network), "CNN"),
    ("", "model.channels=5", lambda m: m.network.head.in_channels, 5),
    ("", "model.branch_s=3", lambda m: m.network.branches.kernel_size, (1, 3)),
    ("", "model.dilations=[40,80]", lambda m: [one.dilation for one in m.network.layers()], [1, 40, 80]),
    ("", "model.delay_s=9", lambda m: m.module.cut.delay_s, 9),
    ("", "model.hop_s=12", lambda m: m.network.spacings(m.network.hop_s)[:2], [4, 12]),
    ("", "model.baseline_s=30", lambda m: m.network.tracks.past_s, 29),
    ("sensors=[airflow]", "model.averaged=true", lambda m: m.network.front_ends.width, 1),
    (TINY, "model.fusion_noise=0", is_noisy, False),
    ("", "model.weight_cost=0", lambda m: m.network.penalty().item(), 0),
    (TINY, "model.sensor_weights={spo2:3,pulse:1}", lambda m: round(m.module.sensor_weights()["spo2"], 4), 0.75),
    (TINY, "model.freeze_weights=true", lambda m: m.after_fit().sensor_weights()["spo2"], 0.5),
    (TINY, "model.standby=[pulse]", lambda m: m.network.tracks.standby.tolist(), [0, 1]),
    (CUSTOM, "model.module._target_=examples.transformer.Transformer", kind(lambda m: m.network.module), "Transformer"),
    (CUSTOM, "model.past_s=20", lambda m: m.network.window_s, 200),
    (CUSTOM, "model.hop_s=10", lambda m: m.network.window_s, 250),
    (f"{TINY} trainer.max_steps=null model.training.steps=2", "model.training.steps=3", lambda m: m.fitted.global_step, 3),
    (TINY, "model.training.batch_size=7", lambda m: len(m.batch.levels), 7),
    (TINY, "model.training.learning_rate=0.5", lambda m: m.optimizer.param_groups[0]["initial_lr"], 0.5),
    (TINY, "model.training.weight_decay=0.5", lambda m: m.optimizer.param_groups[0]["weight_decay"], 0.5),
    (TINY, "model.training.anneal=false", lambda m: m.optimizer.param_groups[0]["lr"], 0.006),
    (TINY, "model.training.gradient_limit=0.001", gradient_norm, 0.001),
    (TINY, "model.training.crop_s=120", lambda m: m.batch.labels.shape[1], 10),
    (TINY, "model.training.stride_s=4", lambda m: m.batch.labels.shape[1], 240),
    (TINY, "model.training.augment=false", lambda m: float(m.batch.levels.nansum()), DIFFERS),
    (TINY, "model.training.poor_oximeters=false", lambda m: float(m.batch.levels.nansum()), DIFFERS),
    (TINY, "model.training.sensor_dropout=1", absent_share, 1),
    ("model=svm", "model.kernel=rbf", lambda m: getattr(m.steps[0], "kernel", None), "rbf"),
    ("model=svm", "model.penalty=7", lambda m: m.steps[0].C, 7),
    ("model=svm model.kernel=rbf", "model.gamma=7", lambda m: m.steps[0].gamma, 7),
    ("model=logistic", "model.most_rows=50", lambda m: m.baseline.most_rows, 50),
    ("model=spectrogram_hmm", "model.components=7", lambda m: m.steps[1].n_components, 7),
    ("model=spectral_screen", "model.tune=false", lambda m: m.baseline.tune, False),
    ("model=medassist data.simulated.nights=1", "model.respiration=false", lambda m: m.baseline.extractor.width, 63),
    ("model=medassist sensors=[rr]", "model.features=reduced", lambda m: len(m.steps[-1].transformers[0][2]), 19),
    ("model=medassist sensors=[rr] model.features=roc", "model.selected=7", lambda m: m.steps[1].k, 7),
    ("model=medassist sensors=[rr]", "model.apnea_penalty=7", lambda m: m.steps[0].class_weight[1], 7),
    ("model=medassist sensors=[rr]", "model.sensitivity=0.9", lambda m: m.baseline.sensitivity, 0.9),
    ("", "loss._target_=torch.nn.MSELoss", lambda m: m.module._loss(torch.tensor([3.0]), torch.ones(1)).item(), 4),
    (TINY, "optimizer._target_=torch.optim.SGD", kind(lambda m: m.optimizer), "SGD"),
    (f"{TINY} optimizer=sgd", "optimizer.momentum=0.5", lambda m: m.optimizer.defaults["momentum"], 0.5),
    (TINY, "scheduler._target_=torch.optim.lr_scheduler.CosineAnnealingLR", lambda m: getattr(m.fitted.lr_scheduler_configs[0].scheduler, "T_max", 0), 2),
    (TINY, "scheduler.warm_up=1", lambda m: m.fitted.lr_scheduler_configs[0].scheduler.lr_lambdas[0](0), 0.5),
    ("", "callbacks.early_stopping._target_=tests.config.own.Stopper", kind(lambda m: m.stopper), "Stopper"),
    ("", "callbacks.early_stopping.monitor=loss/train", lambda m: m.stopper.monitor, "loss/train"),
    ("", "callbacks.early_stopping.patience=3", lambda m: m.stopper.patience, 3),
    ("", "callbacks.early_stopping.strict=true", lambda m: m.stopper.strict, True),
    ("", "logger.tensorboard._target_=tests.config.own.Board", kind(lambda m: m.trainer.logger), "Board"),
    ("", "logger.tensorboard.name=mine", lambda m: Path(m.trainer.logger.log_dir).parent.name, "mine"),
    ("", "logger.tensorboard.version=mine", lambda m: Path(m.trainer.logger.log_dir).name, "mine"),
    ("", "logger.tensorboard.default_hp_metric=true", lambda m: m.trainer.logger._default_hp_metric, True),
    ("logger=csv", "logger.csv._target_=tests.config.own.Board", kind(lambda m: m.trainer.logger), "Board"),
    ("logger=csv", "logger.csv.name=mine", lambda m: Path(m.trainer.logger.log_dir).parent.name, "mine"),
    (TINY, "trainer.max_steps=3", lambda m: m.fitted.global_step, 3),
    ("", "trainer.patience=3", lambda m: m.stopper.patience, 3),
    ("", "trainer.devices=2", lambda m: m.trainer.num_devices, 2),
    (TINY, "trainer.threads=2", threads, 2),
    ("", "trainer.progress=true", lambda m: "Progress" in str(m.trainer.callbacks), True),
    # Keys that no file has.
    (TINY, "trainer.accumulate_grad_batches=2", lambda m: m.fitted.fit_loop.total_batch_idx + 1, 4),
    (TINY, "trainer.precision=64-true", lambda m: m.after_fit().network.head.bias.dtype, torch.float64),
    (TINY, "trainer.gradient_clip_val=0.002", gradient_norm, 0.002),
    (f"{TINY} data.batches_per_epoch=3", "trainer.max_epochs=2 trainer.max_steps=null", lambda m: m.fitted.global_step, 6),
    ("", "trainer.logger=false", lambda m: m.trainer.loggers, []),
    ("", "trainer.enable_checkpointing=false", lambda m: m.trainer.checkpoint_callbacks, []),
    (TINY, "optimizer.lr=0.5", lambda m: (m.optimizer.defaults["lr"], m.experiment.config["model"]["training"]["learning_rate"]), (0.5, 0.5)),
    ("", "loss.pos_weight=2", lambda m: round(m.module._loss(torch.zeros(1), torch.ones(1)).item(), 4), 1.3863),
    ("labels=isolation_forest", "seed=7", lambda m: m.data.labeller.drop_forest.seed, 7),
]  # fmt: skip
# These ask for machines that a test cannot count on, so they are seen to arrive by their refusal.
HARDWARE = {
    "trainer.accelerator=gpu trainer.devices=99": "CUDA GPUs",
    "trainer.num_nodes=2": "need 2",
}


@pytest.fixture(scope="module", autouse=True)
def workspace(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch, no_pictures():
        patch.chdir(tmp_path_factory.mktemp("settings"))
        patch.setattr("sleepnet.models.module.SCALER_BATCHES", 1)
        for seed, name in enumerate(
            [*(f"nights/n{n}" for n in range(4)), "abroad/x0", "abroad/x1"]
        ):
            write_oximeter_night(Path(f"{name}.csv"), seed=seed)
        for day in (1, 3):
            start = datetime(2025, 3, day, 23)
            oximetry_edf(
                Path(f"coded/{day}.edf"), patient="P1", start=start, annotations=[(9, 20, "AH4")]
            )
        marks = [(0, 30, "Sleep stage W"), (30, 30, "Sleep stage N2")]
        marks += [(5, 15, "Hypopnea"), (35, 15, "Hypopnea")]
        oximetry_edf(Path("awake/night.edf"), annotations=marks)
        for visit in (1, 2):
            oximetry_edf(Path(f"visits/shhs{visit}-200001.edf"), level=90 + visit)
        Path("people.csv").write_text("night,person,ahi\nn0,p0,9\nn1,p1,9\nn2,p2,9\nn3,p3,9\n")
        assert Made(f"{TINY} out=earlier").run
        yield
    unchanged.cache_clear()


unchanged = cache(Made)


@pytest.mark.parametrize(
    ("others", "change", "look", "expected"), CASES, ids=[one[1] for one in CASES]
)
def test_a_setting_arrives_where_it_acts(others, change, look, expected):
    needs_its_own = look in (overwrites, threads, asked_workers, gradient_norm)
    before = look(Made(others) if needs_its_own else unchanged(others))
    after = look(Made(f"{others} {change}"))
    assert after != before
    assert expected is DIFFERS or after == expected


@pytest.mark.parametrize(("change", "words"), HARDWARE.items())
def test_hardware_that_is_not_here_is_refused(change, words):
    with pytest.raises(SleepNetError, match=words):
        Made(change)


def test_no_key_of_any_file_is_left_untried():
    def keys(node, prefix):
        for key, value in node.items():
            if key != "defaults":
                yield from (
                    keys(value, f"{prefix}{key}.") if isinstance(value, dict) else [prefix + key]
                )

    conf = packaged("conf")
    top = yaml.safe_load((conf / "train.yaml").read_text())
    groups = [
        group
        for entry in top["defaults"]
        if isinstance(entry, dict)
        for group in entry
        if entry[group]
    ]
    stated = set(keys(top, ""))
    for path in (path for group in groups for path in (conf / group).glob("*.yaml")):
        text = path.read_text()
        stated |= set(
            keys(yaml.safe_load(text) or {}, "" if "_global_" in text else f"{path.parent.name}.")
        )
    tried = {change.partition("=")[0] for change in [*(case[1] for case in CASES), *HARDWARE]}
    assert len(stated) > 80 and stated <= tried
