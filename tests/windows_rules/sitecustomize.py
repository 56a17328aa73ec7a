"""Hold a process on Linux to the rule of Windows: a file that it has open or mapped cannot be deleted or renamed.

conftest.py imports this, and puts its folder on PYTHONPATH so that each Python that a test starts does too. Python's
and LMDB's mappings keep their file open, so the open files tell it all. Those of other processes are not looked at.
"""

import contextlib
import errno
import functools
import os
import sys

_OURS = ("ramandb", "tests.", "test_")  # other libraries have their own code for Windows


def open_files():
    paths = []
    for descriptor in os.listdir("/proc/self/fd"):  # noqa: PTH208
        with contextlib.suppress(OSError):
            paths.append(os.readlink(f"/proc/self/fd/{descriptor}"))  # noqa: PTH115
    return paths


def _is_our_call():
    frame = sys._getframe(2)
    while frame and (module := frame.f_globals.get("__name__", "")).partition(".")[0] in sys.stdlib_module_names:
        if frame.f_code.co_name == "TemporaryFile":  # it too has its own
            return False
        frame = frame.f_back
    return not frame or module.startswith(_OURS)


def _refuse_if_open(path, folder):
    above, name = os.path.split(os.fsdecode(path))
    full = f"{os.path.realpath(above if folder is None else os.path.join(f'/proc/self/fd/{folder}', above))}/{name}"  # noqa: PTH118
    for held in open_files():
        if f"{held}/".startswith(f"{full}/") and os.path.isfile(held):  # noqa: PTH113
            raise PermissionError(errno.EACCES, "Windows would refuse, since the file is in use", held)


def _guard(function, *folder_arguments):
    @functools.wraps(function)
    def guarded(*paths, **options):
        if _is_our_call():
            for path, folder in zip(paths, folder_arguments, strict=False):
                _refuse_if_open(path, options.get(folder))
        return function(*paths, **options)

    if function in os.supports_dir_fd:
        os.supports_dir_fd.add(guarded)
    return guarded


if sys.platform == "linux":
    os.unlink = os.remove = _guard(os.unlink, "dir_fd")
    os.rename, os.replace = (_guard(function, "src_dir_fd", "dst_dir_fd") for function in (os.rename, os.replace))
