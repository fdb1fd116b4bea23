"""The same as `sleepnet export`."""

import sys

from sleepnet.cli import main

if __name__ == "__main__":
    sys.exit(main(["export", *sys.argv[1:]]))
