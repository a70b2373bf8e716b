#!/usr/bin/env python3
"""Compiles source files one by one, where no neighbour in the unity build can supply a missing #include.

Usage: scripts/lint-includes.py JOBS FLAG...   as scripts/lint calls it

All of them take 20 minutes of a processor. So a file is left out if neither it nor a header that it reaches has changed
since PASSED. Move that to a later commit once CI has passed on it.
"""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path

PASSED = "77c743b"

jobs, flags = int(sys.argv[1]), sys.argv[2:]
include_folders = [Path(flag[2:]) for flag in flags if flag.startswith("-I")]


def git_files(*arguments: str) -> set[Path]:
    return {Path(name).resolve() for name in subprocess.check_output(["git", *arguments], text=True).splitlines()}


@cache
def reached_from(file: Path) -> set[Path]:
    reached = {file}
    for name in re.findall(r'^#include "(.*?)"', file.read_text(), re.MULTILINE):
        for folder in (file.parent, *include_folders):
            if (folder / name).exists():
                reached |= reached_from((folder / name).resolve())
    return reached


def compiles(file: Path) -> bool:
    return subprocess.run(["clang++", "-fsyntax-only", "-w", *flags, file], check=False).returncode == 0


sources = git_files("ls-files", "*.cpp")
try:
    changed = git_files("diff", "--name-only", "--no-renames", PASSED, "--")
except subprocess.CalledProcessError:
    changed = sources  # A checkout without that history.
due = sorted(source for source in sources if reached_from(source) & changed)
print(f"{len(due)} of {len(sources)} files", flush=True)
with ThreadPoolExecutor(jobs) as pool:
    sys.exit(0 if all(list(pool.map(compiles, due))) else 1)
