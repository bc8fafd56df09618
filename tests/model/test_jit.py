"""Kernels with and without a folder for their cache."""

import os
import subprocess
import sys

KERNEL = """
from forest_garrote.jit import kernel

def double(number):
    return 2 * number

double.__module__ = "forest_garrote.jit"
print(kernel(double)(21), kernel(double)(0.5))
"""


def run_kernel(folder):
    """What it logs."""
    unusable = str(folder / "script.py" / "below-a-file")
    environment = os.environ | {"NUMBA_CACHE_DIR": "", "HOME": unusable, "XDG_CACHE_HOME": unusable}
    command = [sys.executable, folder / "script.py"]
    run = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert run.stdout == "42 1.0\n"
    return run.stderr


def test_compiling_is_announced_once_and_needs_no_cache(tmp_path):
    (tmp_path / "script.py").write_text(KERNEL)
    (tmp_path / "__pycache__").touch()
    assert run_kernel(tmp_path).count("set NUMBA_CACHE_DIR") == 1
    (tmp_path / "__pycache__").unlink()
    assert run_kernel(tmp_path).count("Later runs load it") == 1
    assert run_kernel(tmp_path) == ""
