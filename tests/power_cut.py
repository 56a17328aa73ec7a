"""A simulated power cut: run a program under strace, and give the folders that a disk could hold at each moment.

What was flushed stays. Of what was not, each write is kept, dropped or torn sector by sector, and each change to a
folder's names is kept or dropped. The program acknowledges by writing lines to standard output.
"""

import re
import subprocess
import sys
from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path

SECTOR = 512
CALLS = (
    "openat,lseek,write,writev,pwrite64,pwritev,truncate,ftruncate,fsync,fdatasync,"
    "mkdir,mkdirat,rename,renameat,renameat2,unlink,unlinkat,rmdir"
)
_CALL = re.compile(r"(\w+)\((.*)\) += (\d+)")
_TEXT = re.compile(r'"((?:\\x..)*)"')
_PLACE = re.compile(r"(?:\w+<((?:\\x..)*)>, )?" + _TEXT.pattern)


@dataclass(eq=False)
class File:
    flushed: bytes = b""
    pending: list = field(default_factory=list)  # (offset, data), with None as the data of a truncation

    def flush(self):
        self.flushed, self.pending = self.content(lambda: True), []

    def content(self, keep):
        content = bytearray(self.flushed)
        for offset, data in self.pending:
            if data is None and keep():
                content = content[:offset].ljust(offset, b"\0")
            for start in range(offset - offset % SECTOR, offset + len(data), SECTOR) if data else ():
                if keep():
                    first = max(start, offset)
                    _write(content, first, data[first - offset : start + SECTOR - offset])
        return bytes(content)


@dataclass(eq=False)
class Folder:
    flushed: dict = field(default_factory=dict)
    pending: list = field(default_factory=list)  # each is {name: file, folder or None}, and happens whole

    def flush(self):
        self.flushed, self.pending = self.content(lambda: True), []

    def content(self, keep):
        names = dict(self.flushed)
        for change in self.pending:
            names |= change if keep() else {}
        return {name: node for name, node in names.items() if node}

    def save(self, path, keep):
        path.mkdir()
        for name, node in self.content(keep).items():
            node.save(path / name, keep) if isinstance(node, Folder) else (path / name).write_bytes(node.content(keep))


class Disk:
    """The folder `root`, which was empty, as the calls that it is given leave it."""

    def __init__(self, root):
        self.root, self.top, self.said = root, Folder(), []
        self._open = {}

    def take(self, name, arguments, result):
        if name == "openat" or name.startswith(("mkdir", "rename", "unlink", "rmdir", "truncate")):
            self._take_by_name(name, arguments, result)
            return
        descriptor = int(arguments.partition("<")[0])
        data = b"".join(map(_bytes, _TEXT.findall(arguments)))[:result]
        if descriptor == 1:
            self.said += data.decode().split()
            return
        path = _bytes(re.search(r"<(.*?)>", arguments)[1]).decode()
        if descriptor not in self._open or not Path(path).is_relative_to(self.root):
            return
        handle = self._open[descriptor]
        if name.endswith("sync"):
            handle["node"].flush()
        elif name == "lseek":
            handle["offset"] = result
        elif name == "ftruncate":
            handle["node"].pending.append((int(arguments.split()[-1]), None))
        else:
            offset = int(arguments.split()[-1]) if name.startswith("pwrite") else handle["offset"]
            handle["offset"] += 0 if name.startswith("pwrite") else result
            if handle["synchronous"]:  # which says nothing of the file's other writes
                handle["node"].flushed = bytes(_write(bytearray(handle["node"].flushed), offset, data))
            else:
                handle["node"].pending.append((offset, data))

    def _take_by_name(self, name, arguments, result):
        paths = [Path(_bytes(base).decode(), _bytes(path).decode()) for base, path in _PLACE.findall(arguments)]
        if name == "openat":
            self._open.pop(result, None)
        if not paths[0].is_relative_to(self.root):
            return
        node = self._find(paths[0])
        if name == "openat":
            if node is None:
                self._rename(None, paths[0], node := File())
            if "O_TRUNC" in arguments:
                node.pending.append((0, None))
            self._open[result] = {"node": node, "offset": 0, "synchronous": "SYNC" in arguments}
        elif name == "truncate":
            node.pending.append((int(arguments.split()[-1]), None))
        elif name.startswith("mkdir"):
            self._rename(None, paths[0], Folder())
        else:
            self._rename(paths[0], paths[1] if name.startswith("rename") else None, node)

    def _rename(self, old, new, node):
        changes = defaultdict(dict)
        for path, becomes in ((old, None), (new, node)):
            if path:
                changes[self._find(path.parent)][path.name] = becomes
        for folder, change in changes.items():
            folder.pending.append(change)

    def _find(self, path):
        node = self.top
        for part in path.relative_to(self.root).parts:
            node = node.content(lambda: True).get(part)
        return node


def power_cuts(script, scratch, rng):
    """Run a script on an empty folder. Gives each folder that a cut leaves, and the words acknowledged by then."""
    root, trace = scratch / "disk", scratch / "trace"
    root.mkdir()
    strace = ["strace", "-f", "--seccomp-bpf", "-qq", "-z", "-y", "-xx", "-s", "99999999", "-e", f"trace={CALLS}"]
    subprocess.run([*strace, "-o", trace, sys.executable, "-u", "-c", script, root], check=True, capture_output=True)
    disk = Disk(root)
    for number, call in enumerate(filter(None, map(_CALL.search, trace.read_text().splitlines()))):
        name, arguments, result = call[1], call[2], int(call[3])
        if not (flushes := name.endswith("sync")):
            disk.take(name, arguments, result)
        if flushes or (name == "write" and arguments.startswith("1<")):  # the moments with the most to lose
            share = rng.choice([0, 0.5, 0.9]) if flushes else 0
            disk.top.save(scratch / f"cut-{number}", lambda share=share: rng.random() < share)
            yield scratch / f"cut-{number}", set(disk.said)
        if flushes:
            disk.take(name, arguments, result)


def _bytes(escaped):
    return bytes.fromhex(escaped.replace("\\x", ""))


def _write(content, offset, data):
    content.extend(bytes(max(offset - len(content), 0)))
    content[offset : offset + len(data)] = data
    return content
