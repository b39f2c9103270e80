"""Where the command is."""

import os
import sys
from pathlib import Path

BUNDLED = Path(__file__).parent / "bin" / "nearwire"


def find() -> str:
    return os.environ.get("NEARWIRE_COMMAND") or (str(BUNDLED) if BUNDLED.exists() else "nearwire")


def main() -> None:
    """The wheel's `nearwire` script."""
    os.execv(BUNDLED, ["nearwire", *sys.argv[1:]])
