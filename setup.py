"""Installs the five folders outside src/ under `runoff`, so no generic name enters a user's environment."""

from setuptools import find_packages, setup

OUTER_FOLDERS = ["cli", "flows", "tasks", "schemas", "sql"]

setup(
    packages=find_packages("src") + [f"runoff.{folder}" for folder in OUTER_FOLDERS],
    package_dir={"runoff": "src/runoff"} | {f"runoff.{folder}": folder for folder in OUTER_FOLDERS},
)
