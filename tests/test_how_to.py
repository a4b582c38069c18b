"""The how-tos work as written: their Python and their commands, in order, in one folder."""

import contextlib
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest

from tests.serving.stand_in import stand_in

PAGE = Path(__file__).parents[1] / "docs" / "how-to.md"


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("curl"), reason="needs curl")
def test_the_how_tos_run_and_the_server_gives_the_commands_forecast(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, url = {}, None
    with contextlib.ExitStack() as stack:
        for language, code in re.findall(r"^```(\w+)\n(.*?)^```", PAGE.read_text(), re.M | re.S):
            if language == "python":
                exec(code, names)
                continue
            for program, *arguments in map(shlex.split, code.splitlines()):
                if program == "curl":
                    address = url + arguments.pop().removeprefix("http://localhost:8501")
                    subprocess.run([program, "--noproxy", "*", *arguments, address], check=True)
                elif arguments[0] == "serve":
                    assert cli(*arguments, "--config-only").code == 0
                    url = stack.enter_context(stand_in(tmp_path / arguments[1]))
                else:
                    ran = cli(*arguments)
                    assert ran.code == 0, ran.err
    assert (tmp_path / "models" / "wti" / "2").is_dir()
    written = pd.read_csv("forecast.csv").filter(like="q0").iloc[0]
    assert list(names["tomorrow"].values()) == pytest.approx(list(written), rel=1e-4)
