"""Classes from a user's own file, named `FILE.py:CLASS`.

Only `pin` reads a file by its name, and it is given only what the user wrote. What mizoo stores
are pinned names, `file.py:CLASS@DIGEST`, with the text beside them. `find` knows only text that was
handed to `run`, so no name in a stranger's folder can make a file run.
"""

import hashlib
import linecache
import logging
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType
from typing import Any

from mizoo.common.errors import MizooError, check_option

log = logging.getLogger(__name__)

MAX_BYTES = 1 << 20
_NAME = re.compile(r"(?P<file>.+\.py):(?P<member>\w*)(?:@(?P<digest>[0-9a-f]{16}))?")
_MODULE = "mizoo_user_"
_texts: dict[str, str] = {}
_guard: ContextVar[tuple[str, set[str]] | None] = ContextVar("guard", default=None)


class Code(dict[str, str]):
    """The text of each pinned name. Unpickling runs it, so that its classes exist there too."""

    def __reduce__(self) -> tuple[Any, ...]:
        return run, (dict(self),)


def named_in(settings: Any) -> list[str]:
    """List each `FILE.py:CLASS` among the values of plain data, at any depth."""
    found: list[str] = []
    _replaced(settings, lambda name: found.append(name[0]))
    return list(dict.fromkeys(found))


def digests(settings: Any) -> dict[str, str]:
    """Hash each file that the settings name, and run none. Line endings do not count."""
    return {
        name[0]: name["digest"] or _digest(read(Path(name["file"]).expanduser()))
        for name in map(_parsed, named_in(settings))
    }


def beside(settings: Any, folder: Path) -> Any:
    """Point at `folder` the names of files that are there, and not in the working folder."""

    def found(name: re.Match[str]) -> str:
        moves = not Path(name["file"]).exists() and (folder / name["file"]).exists()
        return str(folder / name[0]) if moves else name[0]

    return _replaced(settings, found)


def pin(settings: Any) -> Any:
    """Run each file that the settings name, and return them with pinned names."""

    def pinned(name: re.Match[str]) -> str:
        if name["digest"]:
            return name[0]
        path = Path(name["file"]).expanduser()
        text = read(path)
        imports = re.findall(r"(?m)^\s*(?:from|import) (\w+)", text)
        for module in () if _digest(text) in _texts else imports:
            if path.with_name(f"{module}.py").is_file():
                log.warning("Only %s is kept and hashed: move %s.py into it.", path, module)
        fixed = f"{path.name}:{name['member']}@{_digest(text)}"
        run({fixed: text}, path)
        find(fixed)
        return fixed

    return _replaced(settings, pinned)


def run(code: Mapping[str, str], path: Path | None = None) -> Code:
    """Run the text of pinned names, once in a process. The caller vouches for it."""
    for pinned, text in code.items():
        name = _parsed(pinned)
        if (digest := _digest(text)) != name["digest"]:
            raise MizooError(f"{path or name['file']} is altered (the checksum differs).")
        if (guard := _guard.get()) and digest not in guard[1]:
            raise untrusted(guard[0], pinned)
        if digest in _texts:
            continue
        label = f"<{name['file']} {digest}>"  # tracebacks and `inspect` then show this very text
        linecache.cache[label] = (len(text), None, text.splitlines(keepends=True), label)
        module = sys.modules[_MODULE + digest] = ModuleType(_MODULE + digest)
        module.__file__ = str(path.absolute() if path else name["file"])
        try:
            exec(compile(text, label, "exec"), vars(module))
        except (Exception, SystemExit) as error:
            raise MizooError(f"{name['file']} failed to run: {described(error)}.") from error
        _texts[digest] = text
    return Code(code)


@contextmanager
def guarded(what: str, trust_code: bool, own: Any = ()) -> Iterator[None]:
    """Unless `what` is trusted, let no code run but the files that the settings `own` name."""
    token = _guard.set(_guard.get() if trust_code else (what, {*digests(own).values()}))
    try:
        yield
    finally:
        _guard.reset(token)


def find(pinned: str) -> Any:
    """Return the class or function of a pinned name."""
    name = _parsed(pinned)
    if name["digest"] not in _texts:
        raise MizooError(
            f"{pinned} is code that was not loaded. Give FILE.py:CLASS to a method, or open what "
            "holds it with --trust-code."
        )
    module = sys.modules[_MODULE + name["digest"]]
    members = {key: value for key, value in vars(module).items() if callable(value)}
    if name["member"] not in members:
        own = [k for k, v in members.items() if getattr(v, "__module__", "") == module.__name__]
        check_option(f"class in {name['file']}", name["member"], own)
    return members[name["member"]]


def code_of(settings: Any) -> Code:
    """Collect the text of the pinned names in the settings, where it has been run."""
    names = map(_parsed, named_in(settings))
    return Code({name[0]: _texts[name["digest"]] for name in names if name["digest"] in _texts})


def read(path: Path) -> str:
    if not path.is_file() or path.stat().st_size > MAX_BYTES:
        raise MizooError(f"{path}: no such Python file, or it is over {MAX_BYTES >> 20} MB.")
    try:
        return decode_source(path.read_bytes())
    except (SyntaxError, UnicodeDecodeError) as error:
        raise MizooError(f"{path}: Python cannot read it. Save it as UTF-8.") from error


def described(error: BaseException) -> str:
    """Put an error in one line, with the last line of the user's file that it came through."""
    frames = traceback.walk_tb(error.__traceback__)
    lines = [n for frame, n in frames if frame.f_globals.get("__name__", "").startswith(_MODULE)]
    if isinstance(error, SyntaxError):
        lines, error = [error.lineno or 1], SyntaxError(error.msg)
    kind = "" if isinstance(error, MizooError) else f"{type(error).__name__}: "
    text = " ".join(str(error).split()).rstrip(".")
    return f"{kind}{text:.400}" + (f" (line {lines[-1]})" if lines else "")


def untrusted(what: object, name: str) -> MizooError:
    return MizooError(
        f"{what} holds Python code of its own ({name.partition('@')[0]}), which opening it would "
        "run. If you trust that code, add --trust-code (in Python, trust_code=True)."
    )


def _parsed(name: str) -> re.Match[str]:
    if not (match := _NAME.fullmatch(name)):
        raise MizooError(f"{name}: name a class as FILE.py:CLASS, such as my_net.py:MyNet.")
    return match


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _replaced(value: Any, change: Callable[[re.Match[str]], Any]) -> Any:
    if isinstance(value, Mapping):
        return {key: _replaced(item, change) for key, item in value.items()}
    if type(value) in (list, tuple):
        return type(value)(_replaced(item, change) for item in value)
    name = _NAME.fullmatch(value) if isinstance(value, str) else None
    return change(name) if name else value
