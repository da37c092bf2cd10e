"""The hardware and the versions that a measurement was made with."""

import os
import platform
import re
import subprocess
import tomllib
from importlib.metadata import version
from pathlib import Path

from .paths import CRATE

PYTHON = {"DAQP": "daqp", "HiGHS": "highspy", "Clarabel": "clarabel"}
DEBIAN = {"CSDP": "coinor-csdp", "DSDP": "dsdp", "OpenBLAS": "libopenblas0-serial"}
CRATES = ("ellalgo-rs",)


def output(*command: str) -> str:
    return subprocess.check_output(command, text=True, cwd=CRATE).strip()


def describe() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    versions = {"Rust": output("rustc", "--version").split()[1]}
    versions |= {name: version(package) for name, package in PYTHON.items()}
    for name, package in DEBIAN.items():
        full = output("dpkg-query", "--show", "--showformat=${Version}", package)
        versions[name] = re.split("[-+]", full)[0]
    locked = tomllib.loads((CRATE / "Cargo.lock").read_text())["package"]
    versions |= {crate["name"]: crate["version"] for crate in locked if crate["name"] in CRATES}
    return (
        f"Measured on {model[1] if model else 'a processor'} ({platform.machine()}), with "
        f"{os.cpu_count()} cores and {memory:.0f} GiB of memory.\n"
        f"{', '.join(f'{name} {number}' for name, number in versions.items())}."
    )
