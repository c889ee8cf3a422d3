# SPDX-License-Identifier: GPL-3.0-or-later
"""Print where Python modules belong in a prefix, or what to set so that it is searched."""

import argparse
import os
import shlex
import site
import sys
from collections.abc import Iterable
from pathlib import Path

SITES = [*site.getsitepackages(), site.getusersitepackages()]


def python_dir(prefix: Path) -> Path:
    for folder in map(Path, SITES):
        if len(folder.parents) > 2 and folder.parents[2].resolve() == prefix:
            return folder.relative_to(folder.parents[2])
    return Path("lib", "python{}.{}".format(*sys.version_info), "site-packages")


def export_line(variable: str, folder: Path, searched: Iterable[str]) -> str:
    known = [*searched, *os.environ.get(variable, "").split(os.pathsep)]
    if folder in (Path(each).resolve() for each in known if each):
        return ""
    return f"    export {variable}={shlex.quote(str(folder))}${{{variable}:+:${variable}}}\n"


def advise(prefix: Path, python: str, blocks: str, programs: str) -> None:
    from gnuradio import gr

    grc_path = gr.prefs().get_string("grc", "global_blocks_path", "").split(os.pathsep)
    lines = (export_line("PYTHONPATH", prefix / python, SITES)
             + export_line("GRC_BLOCKS_PATH", prefix / blocks, grc_path)
             + export_line("PATH", prefix / programs, [])
             + export_line("CMAKE_PREFIX_PATH", prefix, ["/usr", "/usr/local"]))
    if lines:
        print(f"\n{prefix} is not searched by default. Set this, for example in ~/.profile:")
        print(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("prefix", type=Path)
    parser.add_argument("--advise", nargs=3, metavar=("PYTHON", "BLOCKS", "PROGRAMS"))
    args = parser.parse_args()
    if args.advise:
        advise(args.prefix.resolve(), *args.advise)
    else:
        print(python_dir(args.prefix.resolve()))


if __name__ == "__main__":
    main()
