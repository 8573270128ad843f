"""Starting the processes that help a session. This imports next to nothing, as some of them do."""

import subprocess
import sys
from typing import Any


def launch_python(*arguments: Any, **options: Any) -> "subprocess.Popen[Any]":
    """This Python, with pipes to its input and from its output, unless ``options`` say otherwise.

    It is out of reach of Ctrl-C, which is the session's to act on. It imports nothing from the
    working folder, where a lab's file may have a library's name.
    """
    usual: dict[str, Any] = {
        "stdin": subprocess.PIPE,
        "stdout": subprocess.PIPE,
        "start_new_session": "process_group" not in options,
        "creationflags": getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
    }
    return subprocess.Popen([sys.executable, "-P", *arguments], **usual | options)


def launch_main(module: str, **options: Any) -> "subprocess.Popen[Any]":
    """Run a module's ``main``. As ``__main__``, its lines would pass for a user's in an error."""
    return launch_python("-c", f"from {module} import main; main()", **options)
