"""HDF5 files, through `h5py`. Links to other files, and data stored in them, are never followed."""

import io
import math
import posixpath
from dataclasses import dataclass, field
from typing import Any

import h5py
import numpy as np

from ramandb_spectra.core import LimitExceeded
from ramandb_spectra.formats.arrays.variables import Variables, decode_characters, join
from ramandb_spectra.formats.blocks import grouped
from ramandb_spectra.formats.limits import MAX_DEPTH, MAX_VARIABLES, check_unpacked, check_values, damaged, unread


def load(data: bytes) -> Variables:
    """The arrays and attributes that hold numbers or text."""
    try:
        file = h5py.File(io.BytesIO(data), "r")
    except OSError:
        raise damaged("its HDF5 structure cannot be opened") from None
    with file:
        walk = _Walk(len(data))
        walk.visit(file, "")
    variables = walk.variables
    # An object under a second name was read once, so its attributes are under its first.
    attributes = grouped(variables, lambda path: path.partition("@")[0])
    for path, target in walk.links.items():
        variables |= {path + known[len(target) :]: variables[known] for known in attributes.get(target, ())}
    if walk.elsewhere and not any(values.ndim and values.size > 1 for values in variables.values()):
        raise unread("an HDF5 file whose data are in other files", "give those, or save it as one file")
    return variables


@dataclass
class _Walk:
    """One pass over the file. `links` maps an object's further names to the path under which it was read.

    `elsewhere` is whether any data lie in other files.
    """

    file_bytes: int
    variables: Variables = field(default_factory=Variables)
    links: dict[str, str] = field(default_factory=dict)
    seen: dict[Any, str] = field(default_factory=dict)
    elsewhere: bool = False
    values: int = 0
    unpacked: int = 0

    def visit(self, node: Any, path: str) -> None:
        if node.id in self.seen:
            self.links[path] = self.seen[node.id]
            return
        self.seen[node.id] = path
        if len(self.seen) + len(self.links) > MAX_VARIABLES or path.count("/") > MAX_DEPTH:
            raise LimitExceeded(f"the file has over {MAX_VARIABLES:,} objects or {MAX_DEPTH} levels; save it in parts")
        for key in node.attrs:
            if _is_plain(node.attrs.get_id(key)):
                self.variables[f"{path}@{key}"] = np.asarray(node.attrs[key])
        if isinstance(node, h5py.Dataset):
            self._read(node, path)
        for name in node if isinstance(node, h5py.Group) else ():
            link = node.get(name, getlink=True)
            inner = join(path, str(name).replace("@", " "))
            if isinstance(link, h5py.SoftLink):
                self.links[inner] = posixpath.normpath(posixpath.join("/", path, link.path)).lstrip("/")
            elif not isinstance(link, h5py.HardLink):
                self.elsewhere = True
            elif name not in ("#refs#", "#subsystem#"):  # MATLAB's store for the content of cells and objects
                self.visit(node[name], inner)

    def _read(self, dataset: Any, path: str) -> None:
        if dataset.external or dataset.is_virtual:
            self.elsewhere = True
            return
        cells = h5py.check_ref_dtype(dataset.dtype) is h5py.Reference and f"{path}@MATLAB_class" in self.variables
        if not (cells or _is_plain(dataset) or (dataset.dtype.names and not dataset.dtype.hasobject)):
            return
        self.values += dataset.size
        self.unpacked += max(dataset.size, math.prod(dataset.chunks or ())) * dataset.dtype.itemsize
        check_values(self.values)
        check_unpacked(self.unpacked, self.file_bytes)
        filters = dataset.id.get_create_plist()
        for code, *_ in map(filters.get_filter, range(filters.get_nfilters())):
            if code > h5py.h5z.FILTER_SCALEOFFSET and code != h5py.h5z.FILTER_LZF:  # others load a plug-in
                raise unread(f"an HDF5 file packed with the add-on filter {code}", "save it with gzip or none")
        values = np.asarray(dataset[()])
        matlab = self.variables.text(f"{path}@MATLAB_class")
        if cells:
            for number, reference in enumerate(values.ravel(), 1):
                self.visit(dataset.file[reference], f"{path}/{number}")
        elif values.dtype.names:
            self.variables |= {f"{path}/{name}": values[name] for name in values.dtype.names}
        elif not matlab:
            self.variables[path] = values
        elif f"{path}@MATLAB_empty" not in self.variables:  # MATLAB stores its dimensions in reverse
            self.variables[path] = decode_characters(values.T) if matlab == "char" else values.T


def _is_plain(stored: Any) -> bool:
    """Whether a dataset or an attribute has a value, of real numbers or of text."""
    return stored.shape is not None and (stored.dtype.kind in "fiu" or bool(h5py.check_string_dtype(stored.dtype)))
