"""Load a user's Python file, so that it finds the helpers beside it and not another's.

Each folder is a package of its own, which makes relative imports work. `import utils` is an
ordinary import, unless that would give some other file of the user's than the `utils` beside the
importer. Then it is read as `from . import utils`.

Those packages lie in `importable/perfopt_plugin.py`, through which a new process finds them again.
"""

import builtins
import hashlib
import importlib
import os
import sys
import traceback
from importlib.machinery import ModuleSpec
from importlib.util import find_spec, module_from_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from perfopt.errors import PerfoptError
from perfopt.files.places import is_users, is_within

HOME = "perfopt_plugin"
IMPORTABLE = str(Path(__file__).with_name("importable"))
_packages: dict[str, str] = {}  # by folder
_plain_import = builtins.__import__
_plain_import_module = importlib.import_module


def load_plugin(path: Path, called: str = "the plug-in") -> ModuleType:
    if not path.is_file():
        raise PerfoptError(f"{called} {path} is not a file; check the path.")
    source, resolved = path.read_bytes(), path.resolve()
    package = package_of(str(resolved.parent))
    name = f"{package}._{_short_hash(bytes(resolved) + source)}"
    if name not in sys.modules:
        module = sys.modules[name] = ModuleType(name)
        os.environ[variable_for(name)] = str(resolved)
        module.__file__, module.__package__ = str(resolved), package
        try:
            exec(compile(source, str(resolved), "exec"), vars(module))
        except (Exception, SystemExit) as error:
            del sys.modules[name]
            raise PerfoptError(f"{called} {path} does not load: {described(error)}") from None
    return sys.modules[name]


def described(error: BaseException) -> str:
    """An exception in a user's code as one line, with the last place outside any library."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if is_users(frame.filename) and frame.filename[:1] != "<"]
    place = f" ({Path(own[-1].filename).name}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def variable_for(module: str) -> str:
    """The environment variable that tells child processes where that folder or plug-in is."""
    return f"PERFOPT_PLUGIN_{module.rpartition('_')[2]}"


def _short_hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def package_of(folder: str) -> str:
    wanted = dict.fromkeys([folder, str(Path.cwd()), IMPORTABLE])
    sys.path += [each for each in wanted if each not in sys.path]
    if folder not in _packages:
        name = _packages[folder] = f"{HOME}.folder_{_short_hash(os.fsencode(folder))}"
        os.environ[variable_for(name)] = folder
        _plain_import_module(HOME)
        spec = ModuleSpec(name, None)
        spec.submodule_search_locations = [folder]
        sys.modules[name] = module_from_spec(spec)
        builtins.__import__, importlib.import_module = _import, _import_module
    return _packages[folder]


def _import(
    name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
) -> ModuleType:
    if level == 0 and (package := _own_package(name, globals)):
        return _plain_import(name, {"__package__": package}, locals, fromlist, 1)
    return _plain_import(name, globals, locals, fromlist, level)


def _import_module(name: str, package: str | None = None) -> ModuleType:
    if own := _own_package(name, sys._getframe(1).f_globals):
        return _plain_import_module(f".{name}", own)
    return _plain_import_module(name, package)


def _own_package(name: str, importer: dict[str, Any] | None) -> str | None:
    """The package of the importer's folder, if the ordinary import would miss `name` in it."""
    top = name.partition(".")[0]
    file = str((importer or {}).get("__file__"))
    if top in ("", "perfopt") or top in sys.stdlib_module_names or not is_users(file):
        return None
    folder = max((each for each in _packages if is_within(file, each)), key=len, default=None)
    if not folder:
        return None
    own = find_spec(f"{_packages[folder]}.{top}")
    if own is None or own.origin == file:
        return None
    ordinary = getattr(sys.modules[top], "__spec__", None) if top in sys.modules else find_spec(top)
    if ordinary is None or _place(ordinary) == _place(own) or not is_users(_place(ordinary)):
        return None
    if ordinary.origin and not own.origin and not any(Path(_place(own)).glob("*.py")):
        return None  # only a folder of data that has the module's name
    return _packages[folder]


def _place(spec: ModuleSpec) -> str:
    """A module's file, or the first folder of a package that has no `__init__.py`."""
    return os.path.realpath(spec.origin or next(iter(spec.submodule_search_locations or []), ""))
