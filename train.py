"""The same as `sleepnet train`."""

import sys

from sleepnet.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "train")
    sys.exit(main())
