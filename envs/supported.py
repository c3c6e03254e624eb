"""Exit with 1, and say why, if the locks cannot be installed with this Python. Any Python 3 can run it."""

import importlib.util
import platform
import sys
import sysconfig

OLDEST, NEWEST = (3, 11), (3, 15)
VERSIONS = "Python {}.{} to {}.{}".format(*OLDEST, *NEWEST)


def system_problem(system: str, machine: str, libc: str) -> str:
    """Why no Python would do on this system, or nothing."""
    wheels = {"Linux": ("x86_64", "aarch64"), "Darwin": ("arm64",), "Windows": ("AMD64",)}
    if machine not in wheels.get(system, ()) or (system == "Linux" and libc != "glibc"):
        return (
            "The locked packages need Linux with glibc, macOS on Apple silicon or Windows on x86-64: "
            "llvmlite has no wheel for an Intel Mac or for musl. outputs/book.pdf and results/ need no build."
        )
    return ""


def problem(version: tuple, system: str, machine: str, libc: str) -> str:
    """Why the locks have no wheels for this version or system, or nothing."""
    if not OLDEST <= version <= NEWEST:
        return "This is Python {}.{}, and the locks serve {}.".format(*version, VERSIONS)
    return system_problem(system, machine, libc)


def this_system() -> tuple:
    """The arguments of `system_problem`."""
    return platform.system(), platform.machine(), platform.libc_ver()[0]


def _incomplete() -> str:
    unusual = sys.implementation.name != "cpython" or sysconfig.get_config_var("Py_GIL_DISABLED")
    if unusual or sys.maxsize < 2**32:
        return "The locks serve only the standard 64-bit build of CPython."
    if importlib.util.find_spec("ensurepip") is None:
        return "This Python cannot make an environment: on Debian and Ubuntu, that takes python3-venv."
    return ""


if __name__ == "__main__":
    found = problem(sys.version_info[:2], *this_system()) or _incomplete()
    print(found)
    sys.exit(1 if found else 0)
