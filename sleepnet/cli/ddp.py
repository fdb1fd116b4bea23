"""The script of a DDP run on one machine, which Lightning's launcher repeats for each device.

`training.distributed.run_in_script` starts it, with a folder that holds the run's settings.
"""

import os
import sys
from contextlib import suppress
from pathlib import Path

import yaml

from sleepnet.cli.console import show_warnings
from sleepnet.cli.tuning import tune_for_torch
from sleepnet.errors import SleepNetError


def main(folder: Path) -> None:
    parent = os.getppid()
    tune_for_torch()
    show_warnings()
    from sleepnet.experiments.instantiate import carry_out
    from sleepnet.training.distributed import ERROR_FILE, JOB_FILE, end_with

    end_with(parent)
    try:
        carry_out(**yaml.safe_load((folder / JOB_FILE).read_bytes()), may_relaunch=True)
    except SleepNetError as error:
        (folder / ERROR_FILE).write_bytes(os.fsencode(str(error)))


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(Path(sys.argv[1]))
