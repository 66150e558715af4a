"""The `gasnitrom` command."""

import signal
import sys

from . import _native


def main() -> int:
    """Run the command with this process's arguments, and give its exit status."""
    # Python's handler would only raise its exception once the command had finished.
    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    return _native.run_command(["gasnitrom", *sys.argv[1:]])


if __name__ == "__main__":
    sys.exit(main())
