"""The option that the commands which use LSL share."""

from typing import Annotated

from typer import Option

Network = Annotated[
    bool, Option("--network", help="Use LSL on the local network, not only on this machine.")
]
