"""The ``serve`` command."""

import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from keras_commod.cli.options import JsonFlag
from keras_commod.cli.output import emit, tell
from keras_commod.errors import ServingError

_STANDARD_ERROR = 2


def serve(
    root: Annotated[
        Path | None,
        typer.Argument(metavar="ROOT", help="A folder of models. By default the shipped ones."),
    ] = None,
    port: Annotated[int, typer.Option(min=1, max=65535, help="The REST port.")] = 8501,
    grpc_port: Annotated[int, typer.Option(min=1, max=65535, help="The gRPC port.")] = 8500,
    docker: Annotated[
        bool, typer.Option("--docker", help="Use Docker even if the server is installed.")
    ] = False,
    config_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the config here instead of in ROOT.")
    ] = None,
    config_only: Annotated[
        bool, typer.Option("--config-only", help="Write the config and print the command only.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write TensorFlow Serving's config, and start it or its Docker image."""
    from keras_commod.saving.loading import shipped_root
    from keras_commod.serving import server

    folder = (config_dir or root or Path(tempfile.mkdtemp(prefix="keras-commod-"))).resolve()
    root = (root or shipped_root()).resolve()
    runner = "docker" if docker else server.find_runner()
    files = server.write_config(root, folder, runner)
    command = server.command(root, folder, runner, port, grpc_port)
    if not config_only and (runner is None or not shutil.which(command[0])):
        raise ServingError(
            f"Wrote {files[0]}, but found nothing to serve it with. {server.HOW_TO_GET_IT}"
        )
    models = list(server.servable_models(root))
    text = f"Wrote {files[0]} for {', '.join(models)}.\n{shlex.join(command)}"
    emit(as_json, {"models": models, "files": files, "command": command}, text)
    if config_only:
        return
    if runner == "binary":
        tell(f"Warning: {server.BINARY} listens on every interface. --docker uses loopback only.")
    tell(f"Starting the server at http://localhost:{port}/v1/models/NAME. Ctrl-C stops it.")
    code = _run(command)
    if code not in (0, -signal.SIGINT, -signal.SIGTERM):
        hint = server.HOW_TO_GET_IT if runner == "docker" else "Its own message is above."
        raise ServingError(f"{command[0]} stopped with exit code {code}. {hint}")


def _run(command: list[str]) -> int:
    """Run the server until it ends or we are told to, and never leave it behind."""
    sys.stdout.flush()
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    with subprocess.Popen(command, stdout=_STANDARD_ERROR) as process:
        try:
            return process.wait()
        except KeyboardInterrupt:
            process.terminate()
            return 0
        finally:
            signal.signal(signal.SIGTERM, earlier)
