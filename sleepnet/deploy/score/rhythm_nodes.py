"""`sleepnet.scoring.rhythm` in ONNX."""

from functools import reduce
from operator import and_

import numpy as np

from sleepnet.deploy.onnx_builder import Value
from sleepnet.deploy.score.span_nodes import each_second, in_rows, is_number, length
from sleepnet.scoring import rhythm
from sleepnet.scoring.rhythm import BLOCK_S, MEAN_S


def find_rhythm_faults(rr: Value) -> dict[str, Value]:
    """The seconds of each fault, from the intervals as they were measured."""
    valid = is_number(rr)
    is_whole = in_rows(valid.to(float), MEAN_S).sum(1) >= float(MEAN_S)
    means = is_whole.where(in_rows(rr, MEAN_S).sum(1) / float(MEAN_S), np.nan)
    shares = (_share_changed(rr, 1, lag_s, rhythm.CHANGE) for lag_s in rhythm.LAGS_S)
    blocks = {
        "irregular_rhythm": reduce(and_, (one > rhythm.IRREGULAR_SHARE for one in shares)),
        "rigid_rhythm": _share_changed(means, MEAN_S, 1, rhythm.SWING) < rhythm.RIGID_SHARE,
    }
    found = {name: each_second(own, BLOCK_S, length(rr)) & valid for name, own in blocks.items()}
    return {name: own | (valid & (2 * own.count() >= valid.count())) for name, own in found.items()}


def _share_changed(values: Value, step_s: int, lag: int, least: float) -> Value:
    changes = values.op.Abs(values - values.padded([np.nan] * lag)[:-lag]) / values
    pairs, changed = (
        in_rows(flags.to(float), BLOCK_S // step_s).sum(1)
        for flags in (is_number(changes), changes > least)
    )
    return (pairs >= rhythm.FEWEST_S / step_s).where(changed / pairs, np.nan)
