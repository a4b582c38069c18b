"""No command writes over an input, a saved model or its own other output."""

import inspect
import io
import os
import shutil
import sys
from pathlib import Path
from typing import Annotated

import pytest
import typer

from keras_commod.cli import guard
from keras_commod.cli.app import COMMANDS, main
from keras_commod.cli.options import with_flag_groups
from keras_commod.core import paths
from keras_commod.core.files import write_text
from keras_commod.errors import SettingsError

FROZEN = Path(__file__).parents[1] / "saving" / "frozen" / "format1"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """Files that hold no prices, so that a command which got as far as reading would say so."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    for name in ("a.csv", "b.csv", "out/predictions.csv", "out/risk.csv", "contracts/CLZ24.csv"):
        write_text(name, name)
    Path("soft.csv").symlink_to("a.csv")
    Path("linked").symlink_to("out")
    Path("run").mkdir()
    Path("run/scenarios.npz").symlink_to("../a.csv")
    os.link("a.csv", "hard.csv")
    shutil.copytree(FROZEN / "garch", "m")
    os.link("m/1/assets.extra/weights.npz", "weights")
    return tmp_path


def snapshot(folder):
    return {path: path.is_file() and path.read_bytes() for path in folder.rglob("*")}


@pytest.mark.parametrize(
    "command",
    [
        "forecast a.csv --out a.csv",
        "certify a.csv --out a.csv",
        "forecast a.csv --out new/../a.csv",
        "forecast a.csv --out ~/a.csv",
        "forecast a.csv --out soft.csv",
        "forecast soft.csv --out a.csv",
        "forecast a.csv --out hard.csv",
        "forecast a.csv --driver b.csv --out b.csv",
        "certify a.csv --driver cpi=b.csv --out b.csv",
        "forecast a.csv --saved m --out weights",
        "forecast a.csv --out m/1/assets.extra/manifest.json",
        "backtest out/predictions.csv --start 2020 --out linked",
        "backtest a.csv --driver x=out/predictions.csv --start 2020 --out out",
        "simulate a.csv --expiries out/risk.csv --saved m --out out",
        "simulate a.csv --saved m --out run",
        "curves contracts --out contracts/CLZ24.csv",
        "curves a.csv --expiries b.csv --out c.csv --expiries-out b.csv",
        "curves a.csv --out c.csv --expiries-out ./c.csv",
        "check a.csv --reference b.csv --report b.csv",
        "check a.csv --out x --save x",
        "impute a.csv --out x --cells x/cells.csv",
        "impute a.csv --out out/new.csv --report linked/new.csv",
        "backtest a.csv --start 2020 --out new --checkpoint new/report.html",
    ],
)
def test_a_command_stops_before_it_reads_or_writes(cli, folder, command):
    before = snapshot(folder)
    result = cli(*command.split())
    assert result.code == 2 and "would be overwritten" in result.err
    assert snapshot(folder) == before


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("train a.csv --out a.csv", "not a writable folder"),
        ("train a.csv --out m/1", "one version of a model"),
        ("train-curves a.csv --out b.csv", "not a writable folder"),
        ("check a.csv --save b.csv", "not a writable folder"),
        ("forecast a.csv --out out", "is a folder"),
        ("forecast a.csv --out b.csv/forecast.csv", "not a writable folder"),
        ("demo --out a.csv", "not a writable folder"),
    ],
)
def test_an_output_that_cannot_be_written_stops_the_command_first(cli, folder, command, message):
    result = cli(*command.split())
    assert result.code == 2 and message in result.err


def later_command(
    file: Annotated[Path, typer.Argument()],
    out: Annotated[Path, typer.Option(metavar="DIR")],
    extra: Path | None = None,
    other: Path | None = None,
):
    write_text(out / "risk.csv", "new")


def test_a_new_command_is_guarded_without_being_listed(folder):
    run = guard.guarded("later", later_command)
    with pytest.raises(SettingsError, match="would be overwritten"):
        run(file=Path("a.csv"), out=Path("out"), extra=Path("hard.csv"))
    with pytest.raises(SettingsError, match="is an input"):
        run(file=Path("linked/risk.csv"), out=Path("out"))
    assert Path("out/risk.csv").read_text() == "out/risk.csv"


def test_earlier_results_and_devices_may_be_written_again(folder):
    run = guard.guarded("simulate", later_command)
    run(file=Path("out/predictions.csv"), out=Path("out"), extra=os.devnull, other=os.devnull)
    assert Path("out/risk.csv").read_text() == "new"


def test_names_that_differ_in_case_are_one_file_only_where_the_disk_says_so(tmp_path):
    disk = tmp_path / "disk"
    disk.mkdir()
    if not (tmp_path / "DISK").exists():
        assert paths.identity(disk / "New.csv") != paths.identity(disk / "new.csv")
        (tmp_path / "DISK").symlink_to(disk)  # how a disk that ignores case answers the probe
    assert paths.identity(disk / "New.csv") == paths.identity(disk / "new.csv")


@pytest.mark.parametrize("name", COMMANDS)
def test_every_path_flag_says_whether_it_is_read_or_written(name):
    for parameter in inspect.signature(with_flag_groups(COMMANDS[name])).parameters.values():
        if guard.role_of(parameter) == "file":
            assert parameter.annotation.__metadata__[0].metavar in ("CSV", "HTML", "JSON"), (
                parameter.name
            )


def test_a_column_name_that_the_stream_cannot_encode_is_escaped(tmp_path, monkeypatch):
    rows = "".join(f"2024-01-{day:02},{day + 50}.5\n" for day in range(1, 20))
    path = write_text(tmp_path / "gold.csv", f"Date,Złoto\n{rows}")
    monkeypatch.setattr(sys, "stdout", stream := io.TextIOWrapper(io.BytesIO(), "cp1252"))
    with pytest.raises(SystemExit) as stop:
        main(["inspect", str(path)])
    stream.flush()
    assert stop.value.code == 0 and rb"Z\u0142oto" in stream.buffer.getvalue()
