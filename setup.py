"""cffi's build hook has no form in pyproject.toml."""

from setuptools import setup

setup(cffi_modules=["ckernels/_build.py:float32", "ckernels/_build.py:float64"])
