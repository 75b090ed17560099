"""The cffi extension, the wheel's ABI and the list of packages. The rest is in pyproject.toml."""

import sysconfig

from setuptools import find_packages, setup

LAYERS = {
    "quietloop": "host",
    "quietloop.bindings": "bindings",
    "quietloop.verification": "verification",
}
GROUPS = [f"{layer}.{group}" for layer, folder in LAYERS.items() for group in find_packages(folder)]
# cffi keeps to the stable ABI, which a free-threaded Python does not have.
WHEEL = {} if sysconfig.get_config_var("Py_GIL_DISABLED") else {"py_limited_api": "cp311"}

setup(
    packages=[*LAYERS, *GROUPS, "quietloop.examples", "quietloop.firmware"],
    cffi_modules=["bindings/native/build.py:package"],
    options={"bdist_wheel": WHEEL},
)
