"""The ``serve`` command."""

import shlex
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from keras_commod.cli.options import JsonFlag
from keras_commod.cli.output import emit, tell
from keras_commod.errors import ServingError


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
    image: Annotated[
        str | None,
        typer.Option(metavar="NAME:TAG", help="Use Docker, with this image instead of ours."),
    ] = None,
    timeout: Annotated[
        int, typer.Option(min=1, max=86_400, help="Seconds that the server gives a REST request.")
    ] = 30,
    batching: Annotated[
        bool,
        typer.Option(
            "--batching", help="Merge concurrent requests. Those that differ in shape then fail."
        ),
    ] = False,
    versions: Annotated[
        int | None,
        typer.Option(
            min=0,
            max=2**31,
            metavar="N",
            help="Serve each model's newest N versions; 0 for all. By default 3, and all of the "
            "shipped models'. None is deleted.",
        ),
    ] = None,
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
    from keras_commod.serving import config
    from keras_commod.serving.server import (
        BINARY,
        HOW_TO_GET_IT,
        IMAGE,
        NEEDS_AVX,
        Server,
        unsuitable_processor,
    )

    folder = (config_dir or root or Path(tempfile.mkdtemp(prefix="keras-commod-"))).resolve()
    if not image and (docker or (shutil.which("docker") and not shutil.which(BINARY))):
        image = IMAGE
    root = (root or shipped_root()).resolve()
    if versions is None:  # a released program may ask for any shipped version
        versions = 0 if root == shipped_root().resolve() else config.NEWEST
    server = Server(root, folder, port, grpc_port, image, timeout, batching, versions)
    own_build = image != IMAGE if image else shutil.which(BINARY)
    if not own_build and (processor := unsuitable_processor()):
        tell(f"Warning: {processor} {NEEDS_AVX}")
    command = server.command()
    if not config_only:
        server.require_free_ports()  # first, as a server that runs there may read this config
    files = server.write_config()
    if not config_only and not shutil.which(command[0]):
        raise ServingError(f"Wrote {files[0]}, but found nothing to serve it with. {HOW_TO_GET_IT}")
    models = [model.name for model in server.models]
    text = f"Wrote {files[0]} for {', '.join(models)}.\n{shlex.join(command)}"
    emit(as_json, {"models": models, "files": files, "command": command}, text)
    for model in server.models:
        if versions and (count := len(config.served_versions(model, 0))) > versions:
            tell(
                f"Note: the newest {versions} of the {count} versions of {model.name} are served. "
                "The others stay on disk; --versions serves more."
            )
    if batching:
        tell("Warning: with --batching, one request of another shape fails all in its batch.")
    if config_only:
        if listed := [m.name for m in server.models if config.has_classical_version(m, versions)]:
            tell(
                f"Warning: the config lists the versions of {', '.join(listed)}, to leave out the "
                "classical ones. Run this command again after each save; the server can stay up."
            )
        return
    if not image:
        tell(f"Warning: {BINARY} listens on every interface. --docker uses loopback only.")
    tell(f"Starting the server at http://localhost:{port}/v1/models/NAME. Ctrl-C stops it.")
    sys.stdout.flush()
    server.run(tell)
