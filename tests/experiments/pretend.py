"""Apart from the tests, so that workers need not import those."""

import os
import signal

from sleepnet.experiments.job import Job


class Pretend(Job):
    """Notes its share of the cores instead of training; one seed dies as if out of memory."""

    def _train(self, settings, name):
        if settings.seed == 1:
            os.kill(os.getpid(), signal.SIGKILL)
        config = self._config(settings, name)
        (self.out / name).write_text(f"{config['trainer']['threads']} {config['data']['workers']}")
