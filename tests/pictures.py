from contextlib import contextmanager

import pytest


@contextmanager
def no_pictures():
    """TensorBoard's pictures would take longer than a test's training."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sleepnet.training.tensorboard.log_night", lambda *_, **__: None)
        patch.setattr("sleepnet.training.tensorboard.draw_evaluation", lambda _: {})
        yield
