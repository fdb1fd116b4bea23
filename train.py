"""The same as `sleepnet train`."""

import sys

from sleepnet.cli import main

if __name__ == "__main__":
    sys.exit(main(["train", *sys.argv[1:]]))
