"""Install the lowest version that pyproject.toml allows of each dependency, and run the tests.

python3.11 scripts/lowest_versions.py FOLDER [pytest's arguments]

FOLDER gets a virtual environment, which is used again while the versions stay the same. Use the
oldest Python that the project supports: old releases have no wheels for new ones. The test tools,
and what the dependencies need in their turn, are as new as they can be.
"""

import os
import re
import subprocess
import sys
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def requirements():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    (features,) = re.findall(r"\[(.*)\]", extras["all"][0])
    needed = project["dependencies"] + [r for name in features.split(",") for r in extras[name]]
    if unbounded := [each for each in needed if ">=" not in each]:
        sys.exit(f"These declare no lowest version: {', '.join(unbounded)}")
    tools = [each for each in extras["dev"] if not each.startswith(project["name"])]
    return [each.replace(">=", "==") for each in needed] + tools


def main(folder, *arguments):
    folder, wanted = Path(folder).resolve(), requirements()
    scripts, stamp = folder / ("Scripts" if os.name == "nt" else "bin"), folder / "requirements.txt"
    pip = [scripts / "python", "-m", "pip", "install", "--quiet"]
    if not stamp.exists() or stamp.read_text().splitlines() != wanted:
        venv.create(folder, with_pip=True)
        if subprocess.call([*pip, *wanted]):
            sys.exit("The lowest versions cannot be installed together.")
        subprocess.run([*pip, "--no-deps", "--editable", ROOT], check=True)
        stamp.write_text("\n".join(wanted))
    env = os.environ | {"PATH": f"{scripts}{os.pathsep}{os.environ['PATH']}"}
    return subprocess.call([scripts / "python", "-m", "pytest", *arguments], cwd=ROOT, env=env)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)
