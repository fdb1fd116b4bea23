"""Scored and unscored nights together, and fine-tuning from an export."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
import torch

from sleepnet.datamodules import SleepDataModule
from sleepnet.datamodules.labelled_night import decided_by
from sleepnet.errors import SleepNetError
from sleepnet.experiments.fine_tuning import open_start
from sleepnet.files import packaged
from sleepnet.labels import Mixed, SharedForests
from sleepnet.models import MultichannelTCN
from sleepnet.recording import Epochs, Scoring
from sleepnet.runtime.graph import Graph
from sleepnet.scoring.night import score_night
from sleepnet.scoring.post_processing import PostProcessing
from sleepnet.simulate import simulate_night
from tests.training.test_train import SIMULATED, refusal, train, weights

SCORED = {f"simulated-{seed:04d}" for seed in range(6)}


@pytest.fixture(scope="module")
def ward():
    """Six scored people, and twelve whom nobody scored."""
    return [
        simulate_night(seed, hours=0.5, sensors=["spo2"], ahi=10 + 8 * (seed % 6), scored=seed < 6)
        for seed in range(18)
    ]


def fold_of(nights, **settings):
    data = SleepDataModule(nights, **{"sensors": ["spo2"], "labels": "mixed"} | settings)
    return data, data.partition_for(None)


def ids(partition, part):
    return {night.id for night in partition.nights(part)}


def test_unscored_nights_only_train_and_are_drawn_less(ward, caplog):
    data, mixed = fold_of(ward, labels=Mixed(weight=0.25))
    _, expert = fold_of(ward, labels="expert")
    assert "12 of 18 nights are not scored" in caplog.text and "labels=mixed" in caplog.text
    for part in ("validation", "test"):
        assert set() < ids(mixed, part) == ids(expert, part) <= SCORED
    assert len(ids(mixed, "train") - SCORED) == 12
    assert mixed.references["test"] == "simulator"
    chances = data.batches(mixed.examples, 0).counts.sum(axis=1)
    is_scored = np.array([one.night.id in SCORED for one in mixed.examples])
    assert chances[~is_scored].mean() / chances[is_scored].mean() == pytest.approx(0.25, abs=0.02)


def test_the_forests_mark_more_for_scorers_who_mark_more(ward):
    nights = fold_of(ward)[0].cohort.nights
    forests = SharedForests()
    forests.fit(nights)
    marked = []
    for margin in (0.1, -0.1):  # planted: scorers who agree with the forests at this margin
        forests.margin = margin
        forests.agree_with([replace(x, scoring=Scoring(minutes=forests.label(x))) for x in nights])
        assert 0.3 < forests.margin / margin < 1
        marked.append(sum((forests.label(one).values == 1).sum() for one in nights))
    assert marked[0] < marked[1]


def test_hidden_scoring_is_of_training_people_only(ward):
    _, whole = fold_of(ward)
    _, few = fold_of(ward, scored_people=2)
    assert few.test[0].scoring.events and ids(few, "test") == ids(whole, "test")
    others = [*few.nights("train"), *few.nights("validation")]
    assert sum(one.scoring.has_apnea_labels for one in others) == 2
    assert sum(one.facts.scores_the_night for one in others) == 2
    with pytest.raises(SleepNetError, match="needs that many scored people outside the test"):
        fold_of(ward, scored_people=6)


def test_a_teacher_labels_every_target_that_scorers_did_not(ward):
    unscored, staged = (fold_of(ward)[0].cohort.nights[at] for at in (-1, 0))
    staged = replace(staged, scoring=Scoring(stages=Epochs(np.zeros(60, np.int8), 30)))
    seconds = np.arange(1800)
    targets = {"sleep": np.full(1800, 0.9), "kinds": np.eye(4)[np.ones(1800, int)]}
    score = score_night((seconds % 90 < 20) * 1.0, PostProcessing(), targets=targets)
    labelled = decided_by(unscored, score)
    assert labelled.target_labels("sleep").counts.tolist() == [0, 1800]
    assert labelled.target_labels("kinds").counts.tolist() == [0, 400]
    assert decided_by(staged, score).target_labels("sleep").counts.tolist() == [1800, 0]


@pytest.mark.parametrize("name", ["oximetry", "heartbeat", "wearable"])
def test_a_ready_made_models_weights_are_its_graphs(name):
    from sleepnet.models.network import WholeNight

    folder, start = packaged("exports") / name, open_start(name)
    rows = np.float32(json.loads((folder / "test_vectors.json").read_text())["samples"])[None]
    ours = WholeNight(start.network().eval())(torch.from_numpy(rows)).detach()
    np.testing.assert_allclose(ours, Graph(folder / "model.onnx").run(samples=rows)[0], atol=1e-4)
    assert start.nights_seen


def test_without_its_new_sensor_a_wider_network_answers_as_the_earlier_one():
    earlier, wider = MultichannelTCN(["spo2"]).eval(), MultichannelTCN(["spo2", "pulse"]).eval()
    levels = torch.tensor([95.0, 60]) + 3 * torch.randn(4, 700, 2)
    earlier.fit_scalers(levels[..., :1] - 2)
    wider.take_over(earlier)
    wider.fit_scalers(levels)
    assert wider.tracks.mean[1].item() == pytest.approx(60, abs=0.5)
    levels[..., 1] = torch.nan
    torch.testing.assert_close(wider(levels), earlier(levels[..., :1]))


def test_a_ready_made_model_gains_a_sensor_and_a_target_with_its_trunk_frozen(tmp_path):
    more = ["sensors=[airflow,spo2,pulse]", "targets=[events,kinds]", "freeze=[trunk]"]
    few = ["labels=mixed", "data.simulated.unscored=2", "self_training=1"]
    metrics = train(tmp_path, *SIMULATED, "fine_tune=wearable", *more, *few)
    before, after = open_start("wearable").network().state_dict(), weights(tmp_path)
    assert metrics["sensors"] == ["spo2", "pulse", "airflow"]
    assert torch.equal(after["trunk.0.weight"], before["trunk.0.weight"])
    assert not torch.equal(after["head.weight"][:1], before["head.weight"])
    stored = json.loads((tmp_path / "run.json").read_text())
    assert open_start("wearable").nights_seen < set(stored["nights_seen"])


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


@pytest.mark.parametrize("how", ["pickle", "target"])
def test_a_weights_file_that_would_run_code_is_refused(tmp_path, capsys, how):
    folder, sprung = (
        shutil.copytree(packaged("exports") / "wearable", tmp_path / "m"),
        tmp_path / "x",
    )
    arrays = dict(np.load(folder / "weights.npz"))
    if how == "pickle":
        arrays["head.bias"] = np.array([Trap(sprung)])
    else:
        call = {"network": {"_target_": "os.mkdir", "path": str(sprung)}}
        arrays["sleepnet"] = json.dumps(json.loads(arrays["sleepnet"].item()) | call)
    np.savez(folder / "weights.npz", **arrays)
    message = refusal(capsys, tmp_path / "run", *SIMULATED, f"fine_tune={folder}")
    assert ("more than plain arrays" if how == "pickle" else "os.mkdir") in message
    assert not sprung.exists()
