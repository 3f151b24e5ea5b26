"""An earlier commit and the working tree, each made ready to run in the same way."""

import compileall
import io
import os
import shutil
import subprocess
import tarfile
from pathlib import Path

ROOT = Path(__file__).parents[2]


def environment(folder, commit=None):
    """In which `daq_monitor` is that commit's, or else the working tree's.

    Either is a copy that is compiled beforehand, as an installed package is.
    """
    target = folder / f"code-{commit or 'now'}"
    if commit:
        archive = subprocess.check_output(["git", "-C", ROOT, "archive", commit, "daq_monitor"])
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(target, filter="data")
    else:
        shutil.copytree(ROOT / "daq_monitor", target / "daq_monitor")
    compileall.compile_dir(target, quiet=1)
    return os.environ | {"PYTHONPATH": str(target), "PYTHONSAFEPATH": "1"}
