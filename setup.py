"""Only the cffi extension is declared here; the rest is in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["bindings/native/build.py:package"])
