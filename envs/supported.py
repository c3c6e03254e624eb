"""Exit with 1, and say why, if the locks have no ready-made packages for this Python."""

import platform
import sys


def problem(version: tuple, system: str, machine: str, libc: str) -> str:
    """Why the install would fail, or nothing."""
    if version < (3, 11):
        return "Python 3.11, 3.12 or 3.13 is needed. Install one, or set PYTHON to its path."
    if version >= (3, 14):
        return (
            "Snakemake needs the package immutables, which has no wheel for Python 3.14 or later. "
            "Install Python 3.11, 3.12 or 3.13, or set PYTHON to its path."
        )
    wheels = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",), "Windows": ("AMD64",)}
    if machine not in wheels.get(system, ()) or (system == "Linux" and libc != "glibc"):
        return (
            "The locked packages need Linux with glibc, macOS on Apple silicon or Windows on x86-64: "
            "llvmlite has no wheel for an Intel Mac or for musl. outputs/book.pdf and results/ need no build."
        )
    return ""


if __name__ == "__main__":
    found = problem(sys.version_info[:2], platform.system(), platform.machine(), platform.libc_ver()[0])
    print(found)
    sys.exit(1 if found else 0)
