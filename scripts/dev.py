"""Set up `.venv` if it is missing or out of date, and then do one thing in it.

python3 scripts/dev.py demo     # any daq-monitor command works here
python3 scripts/dev.py test     # further arguments go to pytest
python3 scripts/dev.py lint
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
BIN = VENV / ("Scripts" if os.name == "nt" else "bin")


def set_up(extra):
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    stamp = VENV / f"installed-{extra}"
    if stamp.exists() and stamp.read_text() == wanted:
        return
    print(f"Installing into {VENV}. The first time takes a minute or two.", file=sys.stderr)
    if not (BIN / "pip").exists() and not (BIN / "pip.exe").exists():
        venv.create(VENV, with_pip=True)
    # Most modules of the dependencies are never imported, so they are compiled on first use.
    call("python", "-m", "pip", "install", "-q", "--no-compile", "--editable", f"{ROOT}[{extra}]")
    stamp.write_text(wanted)


def call(program, *arguments, cwd=None):
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    # The tests start many processes, each of which would compile the package again.
    env.pop("PYTHONDONTWRITEBYTECODE", None)
    if code := subprocess.call([BIN / program, *arguments], cwd=cwd, env=env):
        sys.exit(code)


def main(task="--help", *arguments):
    if sys.version_info < (3, 11):  # noqa: UP036 - this is what tells the user
        sys.exit("daq-monitor needs Python 3.11 or later.")
    set_up("dev" if task in ("test", "lint") else "all")
    signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C reaches the command, which stops itself.
    if task == "test":
        # Many tests wait on a real process, so more workers than cores still pay.
        call("pytest", "--numprocesses=4", *arguments, cwd=ROOT)
    elif task == "lint":
        for check in ("ruff check", "ruff format --check", "mypy", "lint-imports"):
            call(*check.split(), cwd=ROOT)
    else:
        call("daq-monitor", task, *arguments)


if __name__ == "__main__":
    main(*sys.argv[1:])
