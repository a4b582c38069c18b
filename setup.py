"""Copies saved_models/ into the wheel, so that git holds the shipped models only once."""

import shutil
from pathlib import Path

from setuptools import setup
from setuptools.command.build_py import build_py


class BuildWithModels(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:  # an editable install reads them from the checkout
            target = Path(self.build_lib) / "keras_commod" / "saved_models"
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree("saved_models", target, ignore=shutil.ignore_patterns(".*"))


setup(cmdclass={"build_py": BuildWithModels})
