"""Windows ignores a file's mode, and a new file is as open as its folder. This makes one that is not."""

import ctypes
import sys
from pathlib import Path

# In SDDL: inherit nothing (P), and allow (A) full access (FA) to the file's owner, the system and the administrators.
OWNER_ONLY = "D:P(A;;FA;;;OW)(A;;FA;;;SY)(A;;FA;;;BA)"
_SDDL_REVISION, _GENERIC_WRITE, _CREATE_NEW, _NORMAL = 1, 0x40000000, 1, 0x80
_NO_HANDLE = ctypes.c_void_p(-1).value


class _SecurityAttributes(ctypes.Structure):
    _fields_ = (("size", ctypes.c_uint32), ("descriptor", ctypes.c_void_p), ("inherit_handle", ctypes.c_int32))


def create_for_owner(path: Path) -> None:
    """Make an empty file, which nobody else can open at any moment of its life. Raises OSError if it is there."""
    if sys.platform != "win32":
        raise NotImplementedError("elsewhere, a mode does this")
    security, kernel = (ctypes.WinDLL(name, use_last_error=True) for name in ("advapi32", "kernel32"))
    kernel.CreateFileW.restype = ctypes.c_void_p
    descriptor = ctypes.c_void_p()
    parse = security.ConvertStringSecurityDescriptorToSecurityDescriptorW
    if not parse(OWNER_ONLY, _SDDL_REVISION, ctypes.byref(descriptor), None):
        raise ctypes.WinError(ctypes.get_last_error())
    try:
        attributes = _SecurityAttributes(ctypes.sizeof(_SecurityAttributes), descriptor, False)
        handle = kernel.CreateFileW(str(path), _GENERIC_WRITE, 0, ctypes.byref(attributes), _CREATE_NEW, _NORMAL, None)
        if handle == _NO_HANDLE:
            raise ctypes.WinError(ctypes.get_last_error())
        kernel.CloseHandle(ctypes.c_void_p(handle))
    finally:
        kernel.LocalFree(descriptor)
