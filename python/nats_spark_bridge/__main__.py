"""Runs the nats-spark-bridge command on this package's Node."""

import os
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
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
