"""Compile the kernels while the package is built, so that a first `add` or `identify` need not.

They are for this processor and these versions of Python and numba. Anywhere else they are compiled at first use.
HATCH_BUILD_NO_HOOKS=1 builds without them.
"""

import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGES = ("proto", "spectra", "index", "server")
STAGES = ("compile_first_half", "compile_second_half"), ("compile_kernels",)  # those of a stage run side by side
NEEDED = re.compile("numpy|numba|lmdb|msgpack|xxhash|filelock|psutil|protobuf|platformdirs")  # what compiling imports


class CompileKernels(BuildHookInterface):
    def dependencies(self) -> list[str]:
        """The package's own, with their bounds, so that the numba that compiles is the one that is installed."""
        return [each for each in self.metadata.core.dependencies if NEEDED.match(each)]

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        paths = [str(Path(self.root) / package) for package in PACKAGES]
        environment = {**os.environ, "PYTHONPATH": os.pathsep.join([*paths, *sys.path]), "NUMBA_CACHE_DIR": ""}
        for stage in STAGES:
            programs = (f"from ramandb_server.serve.warm_up import {name}; {name}()" for name in stage)
            running = [subprocess.Popen([sys.executable, "-B", "-c", each], env=environment) for each in programs]
            if any([process.wait() for process in running]):  # noqa: C419  # wait for all
                self.app.display_warning("the kernels could not be compiled now, and will be at their first use")
                break
        build_data["artifacts"].append("/index/ramandb_index/compiled/*.nbi")
