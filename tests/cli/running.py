import json
import os
import subprocess
import sys
from pathlib import Path

COMMAND = [sys.executable, "-m", "menash_pz"]
ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "scripts")))}


def menash(folder, *arguments, status=0):
    done = subprocess.run(
        [*COMMAND, *arguments], cwd=folder, env=ENVIRONMENT, capture_output=True, text=True
    )
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr
    return done.stderr if status == 2 else done.stdout


def menash_json(folder, *arguments, status=0):
    return json.loads(menash(folder, *arguments, "--json", status=status))
