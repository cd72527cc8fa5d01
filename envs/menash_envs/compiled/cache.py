"""Where compiled code is kept.

numba checks only the file of the function that it has cached, and not those of its callees. So the
cache's folder is named after every module with compiled code, and all that those import.
"""

import functools
import hashlib
import logging
import os
import re
import tempfile
from pathlib import Path

import numba
import platformdirs

from menash_envs.folders import PACKAGE_FOLDERS

_DEFINES_COMPILED_CODE = re.compile(
    rb"(?m)^ *@(inline|kernel|vectorised_kernel|calls_python|generic|hook|[\w.]+\.register)\b"
    rb"|\(\s*t: (Tables|Any)\b|kernel_for\(_"
)
# Other people's environments are always stepped from Python, so `foreign` is left out.
_IMPORT = re.compile(rb"(?m)^from (?!menash_envs\.foreign)(menash_[\w.]+) import (\([^)]*\)|.*)")


def files_in_key() -> list[Path]:
    sources = {
        ".".join(path.relative_to(package.parent).with_suffix("").parts).encode(): path
        for package in PACKAGE_FOLDERS
        for path in package.rglob("*.py")
    }
    texts = {name: path.read_bytes() for name, path in sources.items()}
    needed = [name for name, text in texts.items() if _DEFINES_COMPILED_CODE.search(text)]
    for name in needed:  # which grows
        for module, imported in _IMPORT.findall(texts[name]):
            submodules = [module + b"." + word for word in re.findall(rb"\w+", imported)]
            needed += [new for new in (module, *submodules) if new in texts and new not in needed]
    return [sources[name] for name in sorted(needed)]


@functools.cache
def cache_folder(has_pipeline: bool) -> str | None:
    """None if it cannot be written to."""
    digest = hashlib.sha256(f"{numba.__version__} {has_pipeline}".encode())
    for path in files_in_key():
        digest.update(path.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_dir("menash-pz")
    folder = Path(root, digest.hexdigest()[:16])
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        logging.getLogger("menash_pz").warning(
            "Cannot write to %s; set NUMBA_CACHE_DIR to keep compiled code.", root
        )
        return None
    return str(folder)
