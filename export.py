"""The same as `sleepnet export`."""

import sys

from sleepnet.cli import main

if __name__ == "__main__":
    sys.argv.insert(1, "export")
    sys.exit(main())
