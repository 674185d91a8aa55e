"""Runs the nats-spark-bridge command on this package's Node."""

import os
import signal
import subprocess
import sys
import sysconfig

from . import _APP, _node


def main() -> None:
    command = [_node(), str(_APP / "bin/cli/main.mjs"), *sys.argv[1:]]
    # The extra "embedded" puts nats-server beside this command, which need not be on PATH.
    folders = [os.environ.get("PATH", os.defpath), sysconfig.get_path("scripts"), os.path.dirname(sys.argv[0])]
    os.environ["PATH"] = os.pathsep.join(filter(None, folders))
    if os.name == "nt":
        # Node gets Ctrl-C too, and then drains. A KeyboardInterrupt here would have subprocess kill it first.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
