"""Write the Python modules for the .proto files, or with --check fail if they are out of date.

Run it through `make stubs`, which uses the oldest toolchain that we support: generated code refuses an older runtime.
"""

import sys
import tempfile
from pathlib import Path

from grpc_tools import protoc

ROOT = Path(__file__).resolve().parent
FOLDER = Path("ramandb_proto/v1")


def generate(into: Path, sources: list[Path]) -> None:
    if protoc.main(["protoc", f"-I{ROOT}", f"--python_out={into}", f"--pyi_out={into}", *map(str, sources)]):
        sys.exit("protoc failed")


def stubs(root: Path) -> dict[str, str]:
    return {path.name: path.read_text() for path in (root / FOLDER).glob("*_pb2.py*")}


def main(arguments: list[str]) -> None:
    sources = sorted((ROOT / FOLDER).glob("*.proto"))
    if arguments != ["--check"]:
        generate(ROOT, [source for source in sources if not arguments or source.stem in arguments])
        return
    with tempfile.TemporaryDirectory() as scratch:
        generate(Path(scratch), sources)
        stale = {name for name, _ in stubs(Path(scratch)).items() ^ stubs(ROOT).items()}
    if stale:
        sys.exit(f"out of date: {', '.join(sorted(stale))}; run `make stubs`")
    print("The stubs match the .proto files.")


if __name__ == "__main__":
    main(sys.argv[1:])
