"""Where compiled code is kept between runs. Whatever is wrong with it, the solve goes on.

numba's own cache keeps an index beside its files, rewrites it without a lock, and lets any error in
reading or writing through. Here each compiled function is one file that appears whole, is named
after all that it depends on, and carries its checksum. A file that cannot be used is compiled
again.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

PACKAGE = Path(__file__).parent.parent
# numba does not notice a change to a callee in another file, so the folder is named after them all.
CALLEES = (
    "runtime/*.py",
    "core/proof/*.py",
    "core/batches.py",
    "core/length_table.py",
    "engine/**/*.py",
)
CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder() -> Path | None:
    """The first of the usual places that can be written to, or None if there is none."""
    sources = [path for pattern in CALLEES for path in sorted(PACKAGE.glob(pattern))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:16]
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    user = os.getuid() if hasattr(os, "getuid") else None
    temporary = Path(tempfile.gettempdir(), f"kwflow-{user}")
    roots = [os.environ.get("NUMBA_CACHE_DIR"), Path(user_cache, "kwflow"), temporary]
    for root in filter(None, roots):
        try:
            Path(root).mkdir(mode=0o700, parents=True, exist_ok=True)
            if root is temporary and user is not None and temporary.lstat().st_uid != user:
                continue  # cached code is executed: never take it from someone else
            folder = Path(root, digest)
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Files:
    """Stands in for numba's index. numba's key holds the signature, the processor and the code."""

    def __init__(self, stem: Path, source_stamp: object) -> None:
        self.stem = stem
        config: Any = numba.config
        self.context = numba.__version__, source_stamp, bool(config.BOUNDSCHECK)

    def _path(self, key: object) -> Path:
        digest = hashlib.sha256(repr((self.context, key)).encode()).hexdigest()[:24]
        return self.stem.with_name(f"{self.stem.name}.{digest}.nbc")

    def load(self, key: object) -> Any:
        content = self._path(key).read_bytes()
        checksum = content[:CHECKSUM_BYTES]
        pickled = content[CHECKSUM_BYTES:]
        if hashlib.sha256(pickled).digest() != checksum:
            return None
        stored_key, code = pickle.loads(pickled)
        return code if stored_key == key else None

    def save(self, key: object, code: Any) -> None:
        pickled = serialize.dumps((key, code))
        path = self._path(key)
        partial = path.with_suffix(f".{os.urandom(8).hex()}.partial")
        try:
            partial.write_bytes(hashlib.sha256(pickled).digest() + pickled)
            partial.replace(path)
        finally:
            with suppress(OSError):
                partial.unlink()


class _ForgivingCache(caching.FunctionCache):
    """The cache of one function, for which a fault means compiling again and nothing worse."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        inner: Any = self._impl
        stem = Path(self.cache_path, inner.filename_base)
        self._cache_file: Any = _Files(stem, inner.locator.get_source_stamp())

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception as error:
            _say_not_kept(getattr(error, "strerror", None) or type(error).__name__)


@cache  # so that it is said once
def _say_not_kept(cause: str) -> None:
    print(
        f"kwflow: the compiled solver cannot be kept in {cache_folder()} ({cause}), so the next "
        "run compiles it again; NUMBA_CACHE_DIR names another folder",
        file=sys.stderr,
        flush=True,
    )


def keep_between_runs(dispatcher: Any) -> None:
    """Give a function that numba compiles a cache, if any folder can hold one."""
    folder = cache_folder()
    if folder is None:
        return
    config: Any = numba.config
    previous = config.CACHE_DIR
    config.CACHE_DIR = str(folder)
    try:
        with suppress(Exception):  # numba refuses if it cannot make a folder of its own there
            dispatcher._cache = _ForgivingCache(dispatcher.py_func)
    finally:
        config.CACHE_DIR = previous
