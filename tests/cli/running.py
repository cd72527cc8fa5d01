"""Runs the command and the scripts."""

import contextlib
import io
import json
import logging
import os
import re
import signal
import subprocess
import sys
import warnings
from pathlib import Path
from unittest import mock

from menash_pz.cli import main

COMMAND = [sys.executable, "-m", "menash_pz"]
ROOT = Path(__file__).parents[2]
ENVIRONMENT = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, ROOT / "scripts")))}


def menash(folder, *arguments, status=0):
    """In this process, which is a second faster than a new one."""
    printed = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    warned = io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True)
    with contextlib.ExitStack() as undoing:
        undoing.enter_context(contextlib.chdir(folder))
        undoing.enter_context(contextlib.redirect_stdout(printed))
        undoing.enter_context(contextlib.redirect_stderr(warned))
        undoing.enter_context(warnings.catch_warnings())
        undoing.enter_context(mock.patch.object(logging.root, "handlers", []))
        undoing.enter_context(mock.patch.object(sys, "argv", ["menash", *map(str, arguments)]))
        undoing.enter_context(mock.patch.object(sys, "path", list(sys.path)))
        undoing.enter_context(mock.patch.object(sys, "unraisablehook"))
        undoing.callback(signal.signal, signal.SIGTERM, signal.getsignal(signal.SIGTERM))
        undoing.callback(forget_modules_in, folder)
        try:
            main()
        except SystemExit as end:
            assert (end.code or 0) == status, warned.buffer.getvalue().decode()
    return (warned if status == 2 else printed).buffer.getvalue().decode()


def forget_modules_in(folder):
    for name, module in list(sys.modules.items()):
        if str(vars(module).get("__file__")).startswith(str(folder)):
            del sys.modules[name]


def python(code, folder=ROOT, **variables):
    """Runs it in a new process, which must succeed."""
    environment = ENVIRONMENT | {name: str(value) for name, value in variables.items()}
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


def menash_json(folder, *arguments, status=0):
    return json.loads(menash(folder, *arguments, "--json", status=status))


def numbers_from(script, *arguments, folder):
    command = [sys.executable, ROOT / "scripts" / script, *map(str, arguments)]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    lines = done.stdout.splitlines()
    return [[float(n) for n in re.findall(r"-?\d+\.\d*", line)] for line in lines]
