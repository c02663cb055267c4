"""CasADi's solvers are libraries that it loads when they are first used."""

import ctypes
import sys
from pathlib import Path

import casadi


def load_plugin(name: str) -> None:
    """Load one beforehand on Windows, where CasADi cannot if its path has letters outside ASCII."""
    if sys.platform == "win32":
        ctypes.CDLL(str(Path(casadi.__file__).with_name(f"libcasadi_{name}.dll")))
