"""Static quantisation of the network, and what it costs and gains.

Each output channel has its own scale, calibrated on up to 12 training nights. Both files then score
up to 12 held-out nights, and are compared by the minute. int8 counts as worse if it loses over half
a point of accuracy or 0.01 of kappa against the scorers.
"""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import onnx
from onnxruntime import quantization

from sleepnet.deploy.graphs import cleaned
from sleepnet.deploy.inputs import Stretch, blocks_of
from sleepnet.deploy.latency import Latency
from sleepnet.errors import SleepNetError, UnsupportedNetworkError, gist
from sleepnet.evaluation.metrics import class_metrics, table_of
from sleepnet.evaluation.references import scorers_of
from sleepnet.recording import UNSCORED, Floats
from sleepnet.runtime.engines import engine_for
from sleepnet.runtime.graph import Graph, open_session
from sleepnet.scoring.minutes import labels_of, lead_of, minute_labels, pool_minutes
from sleepnet.scoring.sleep import Sleep, epoch_probability
from sleepnet.scoring.target_scores import TargetScore, scored_codes
from sleepnet.scratch import scratch_folder

# Within these, int8 counts as about as good as fp32.
ACCURACY_MARGIN = 0.005
KAPPA_MARGIN = 0.01
SAME_DECISIONS = 0.99
SPEED_MARGIN = 1.1


class _Calibration(quantization.CalibrationDataReader):
    def __init__(self, blocks: Iterable[Floats]) -> None:
        self._inputs = ({"samples": block[None]} for block in blocks)

    def get_next(self) -> dict[str, Floats] | None:
        return next(self._inputs, None)


def quantised(model: onnx.ModelProto, blocks: Iterable[Floats]) -> onnx.ModelProto:
    """The layers in 8 bits, calibrated on blocks of rows. Preprocessing stays in fp32."""
    if not any(node.op_type in ("Conv", "Gemm") for node in model.graph.node):
        raise UnsupportedNetworkError(
            "only Conv and Gemm layers are quantised, and this graph has none."
        )
    prepared = onnx.ModelProto()
    prepared.CopyFrom(model)
    quantization.quant_utils.add_pre_process_metadata(prepared)  # it was optimised on export
    with scratch_folder() as scratch:
        path = scratch / "model.onnx"
        try:
            quantization.quantize_static(
                prepared,
                path,
                _Calibration(blocks),
                op_types_to_quantize=["Conv", "Gemm", "Relu", "MaxPool"],
                per_channel=True,
                activation_type=quantization.QuantType.QUInt8,
                # Signed weights are a little quicker, but overflow on x86 processors without VNNI.
                weight_type=quantization.QuantType.QUInt8,
                calibration_providers=["CPUExecutionProvider"],
            )
            open_session(path.read_bytes())
        except (SleepNetError, OSError):
            raise
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise UnsupportedNetworkError(
                f"onnxruntime cannot quantise it ({gist(error)})."
            ) from None
        return cleaned(onnx.load(path), model.graph.name)


def report(
    fp32: Graph, int8: Graph, held_out: Sequence[Stretch], fp32_timed: Latency, int8_timed: Latency
) -> dict[str, Any]:
    """int8 against fp32: its decisions, its speed over a night, its size, and a verdict."""
    assert fp32_timed.night_ms and int8_timed.night_ms
    ratios = {
        "speed_up": fp32_timed.night_ms / int8_timed.night_ms,
        "size_ratio": int8.path.stat().st_size / fp32.path.stat().st_size,
    }
    comparison = compare(fp32, int8, held_out)
    found = {"verdict": verdict(comparison, **ratios), "pays": pays(comparison, ratios["speed_up"])}
    return found | ratios | {"held_out": comparison}


def pays(comparison: dict[str, Any] | None, speed_up: float) -> bool:
    """Whether int8 is faster, and is known to be about as good."""
    return comparison is not None and speed_up >= SPEED_MARGIN and not _is_worse(comparison)


def _is_worse(comparison: dict[str, Any]) -> bool:
    if comparison["reference"] is None:
        return comparison["same_decisions"] < SAME_DECISIONS
    exact, rounded = comparison["fp32"], comparison["int8"]
    return (
        exact["accuracy"] - rounded["accuracy"] > ACCURACY_MARGIN
        or exact["kappa"] - rounded["kappa"] > KAPPA_MARGIN
    )


def compare(fp32: Graph, int8: Graph, held_out: Sequence[Stretch]) -> dict[str, Any] | None:
    """Both graphs' decisions by the minute, against each other and any scorers' labels."""
    table = _minutes if fp32.spec.has_events else _mid_minutes
    minutes = [table((fp32, int8), stretch) for stretch in held_out]
    truth, *chances = np.hstack([np.empty((5, 0)), *minutes])
    if not len(truth):
        return None
    exact, rounded, *decided = chances
    comparison: dict[str, Any] = {
        "people": len({stretch.night.person for stretch in held_out}),
        "minutes": len(truth),
        "same_decisions": float(np.mean(decided[0] == decided[1])),
        "mean_difference": float(np.abs(exact - rounded).mean()),
        "reference": None,
    }
    if (scored := truth != UNSCORED).any():
        comparison["reference"] = scorers_of([stretch.night for stretch in held_out])
        for precision, decisions in zip(("fp32", "int8"), decided, strict=True):
            classes = max(fp32.spec.target_table[0].width, 2)
            measures = class_metrics(table_of(truth[scored], decisions[scored], classes))
            comparison[precision] = {name: float(measures[name]) for name in ("accuracy", "kappa")}
    return comparison


def verdict(comparison: dict[str, Any] | None, *, speed_up: float, size_ratio: float) -> str:
    """In plain words. `speed_up` and `size_ratio` are those of int8 against fp32."""
    if speed_up >= SPEED_MARGIN:
        speed = f"{speed_up:.1f} times as fast as fp32 on this machine"
    elif speed_up <= 1 / SPEED_MARGIN:
        speed = f"SLOWER than fp32 on this machine, taking {1 / speed_up:.1f} times as long,"
    else:
        speed = "no faster than fp32 on this machine"
    size = f"{size_ratio:.0%} of its size" if size_ratio < 1 else "NO SMALLER"
    return f"int8 is {speed} and {size}. {_accuracy_in_words(comparison)}"


def _accuracy_in_words(comparison: dict[str, Any] | None) -> str:
    if comparison is None:
        return "Its accuracy is unknown, since the run has no held-out minutes."
    same, is_worse = comparison["same_decisions"], _is_worse(comparison)
    alike = f"{same:.1%} of {comparison['minutes']:,} held-out minutes"
    if comparison["reference"] is None:
        judged = "DIFFERS: it matches fp32" if is_worse else "decides as fp32 does"
        return f"It {judged} in {alike}, which nobody scored."
    exact, rounded = comparison["fp32"], comparison["int8"]
    return (
        f"It is {'WORSE' if is_worse else 'about as good'} against the {comparison['reference']}: "
        f"accuracy {rounded['accuracy']:.1%} against {exact['accuracy']:.1%}, kappa "
        f"{rounded['kappa']:.3f} against {exact['kappa']:.3f}. The two agree in {alike}."
    )


def _seconds(graphs: Sequence[Graph], stretch: Stretch) -> Floats:
    """Each graph's probabilities of its first target."""
    engines, blocks = [engine_for(one) for one in graphs], blocks_of([stretch], graphs[0].spec)
    pieces = [[engine.push(block) for engine in engines] for block in blocks]
    return np.hstack([*pieces, [engine.finish() for engine in engines]])


def _mid_minutes(graphs: Sequence[Graph], stretch: Stretch) -> Floats:
    """As `_minutes` for a model without events, by its first target in each minute's middle."""
    spec, night, seconds = graphs[0].spec, stretch.night, _seconds(graphs, stretch)
    target = spec.target_table[0]
    decided = [
        TargetScore(target, own, spec.rules.for_target(target.name)).decided
        if target.is_declared
        else Sleep(epoch_probability(own), spec.rules.sleep_threshold).decided
        for own in seconds
    ]
    truth = scored_codes(night.scoring, target.name, night.seconds)[
        stretch.start_s : stretch.stop_s
    ]
    chances = seconds[..., 0] if target.classes else seconds
    table = np.array([truth, *chances, *(one.per_second(len(truth)) for one in decided)])[:, 30::60]
    return table[:, np.isfinite(table[1])]


def _minutes(graphs: Sequence[Graph], stretch: Stretch) -> Floats:
    """For each valid minute: its label, each graph's probability, and each graph's decision."""
    spec, night = graphs[0].spec, stretch.night
    seconds = _seconds(graphs, stretch)
    labels = labels_of(night.scoring, night.seconds)
    lead_s = lead_of(labels)
    chances = [pool_minutes(own, spec.rules.learned_from, lead_s) for own in seconds]
    truth = np.full(len(chances[0]), UNSCORED)
    if labels is not None:
        truth = minute_labels(labels, night.seconds, lead_s)[stretch.start_s // 60 :][: len(truth)]
    decisions = (spec.rules.decide_minutes(own, lead_s) for own in seconds)
    table = np.array([truth, *chances, *decisions], float)
    return table[:, np.isfinite(chances[0])]
