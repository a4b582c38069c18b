"""Starting TensorFlow Serving, and keeping its config up to date. We write no server of our own."""

import dataclasses
import errno
import os
import platform
import signal
import socket
import subprocess
from collections.abc import Callable
from pathlib import Path, PurePath, PurePosixPath

from keras_commod import _ENVIRONMENT
from keras_commod.core.paths import glob_part
from keras_commod.errors import ServingError, SettingsError
from keras_commod.serving import config, docker

BINARY = "tensorflow_model_server"
IMAGE = "tensorflow/serving:2.20.0"
HOW_TO_GET_IT = (
    f"Install {BINARY} (https://www.tensorflow.org/tfx/serving/setup), or install and start "
    "Docker, which then fetches the server's image. Then run this command again."
)

NEEDS_AVX = (
    "TensorFlow Serving's own builds need an x86 processor with AVX, and stop with \"Illegal "
    'instruction" on others. Serve from such a machine, give --image a build for this one, or '
    "call the models from Python with kc.load."
)

_CPU_INFO = Path("/proc/cpuinfo")
_ILLEGAL_INSTRUCTION = (-signal.SIGILL, 128 + signal.SIGILL)  # Docker passes it on as a shell does
_REFRESH_SECONDS = 1.0
_STANDARD_ERROR = 2


def unsuitable_processor() -> str | None:
    """What this machine has in place of x86 with AVX, if it is known to lack that."""
    if (machine := platform.machine()).lower() not in ("x86_64", "amd64", ""):
        return f"This machine's processor is {machine}."
    if _CPU_INFO.is_file() and "avx" not in _CPU_INFO.read_text("utf-8", "replace").split():
        return "This machine's processor has no AVX."
    return None


@dataclasses.dataclass
class Server:
    """One run of TensorFlow Serving.

    Attributes:
        root: The folder of models, without links in its path.
        folder: Where the config is written.
        port: The REST port.
        grpc_port: The gRPC port.
        image: The Docker image to run, or ``None`` for the installed server.
        timeout: Seconds after which the server gives up on a REST request.
        batching: Whether to merge concurrent requests, which fail if their shapes differ.
        newest: How many versions of each model are served; 0 for all.
    """

    root: Path
    folder: Path
    port: int
    grpc_port: int
    image: str | None = None
    timeout: int = 30
    batching: bool = False
    newest: int = config.NEWEST

    def __post_init__(self) -> None:
        if self.port == self.grpc_port:
            raise SettingsError(
                f"--port and --grpc-port are both {self.port}, and the server would start without "
                "its REST API. Give each its own port."
            )
        self.models = config.servable_models(self.root)
        self._mounts: dict[PurePosixPath, Path] = {docker.MODELS: self.root}
        for model in self.models if self.image else []:
            self._mounts |= docker.located(self.root, model)[1]
        self._base_paths: dict[Path, PurePath] = {}

    def write_config(self) -> list[Path]:
        """Write the config for the models as they are now, and return its files."""
        models, unmounted, patterns = config.servable_models(self.root), [], []
        self._base_paths = {m: path for m, path in self._base_paths.items() if m in models}
        for model in models:
            base_path, mounts = docker.located(self.root, model) if self.image else (model, {})
            # One folder that the server cannot see would stop it from updating any model.
            if part := glob_part(base_path):
                patterns.append(part)
            elif mounts.items() <= self._mounts.items():
                self._base_paths[model] = base_path
            else:
                unmounted.append(model.name)
        files = config.write_config(self._base_paths, self.folder, self.newest)
        if patterns:
            raise ServingError(
                f"TensorFlow reads the folder name {patterns[0]!r} as a glob pattern, and cannot "
                "load a model under it. Rename it without square brackets or backslashes, or "
                "serve with --docker."
            )
        if unmounted:
            raise ServingError(
                f"What is new in {', '.join(unmounted)} needs a mount, for its links or its name, "
                "and a running container cannot gain one. Restart `keras-commod serve` to serve it."
            )
        return files

    def command(self) -> list[str]:
        """The command that starts the server."""
        folder = docker.CONFIG if self.image else self.folder
        flags = [
            f"--model_config_file={folder / config.MODELS}",
            "--model_config_file_poll_wait_seconds=5",
            # A new classical version cannot load, and its five retries hold up every other load.
            "--load_retry_interval_micros=2000000",
            f"--rest_api_timeout_in_ms={1000 * self.timeout}",
        ]
        if self.batching:
            settings = folder / config.BATCHING
            flags += ["--enable_batching=true", f"--batching_parameters_file={settings}"]
        if not self.image:
            return [BINARY, f"--rest_api_port={self.port}", f"--port={self.grpc_port}", *flags]
        command = ["docker", "run", "--rm", "--init"]
        for outside, inside in ((self.port, 8501), (self.grpc_port, 8500)):
            command += ["--publish", f"127.0.0.1:{outside}:{inside}"]
        for target, source in (self._mounts | {docker.CONFIG: self.folder}).items():
            command += docker.mount_flag(target, source)
        return [*command, self.image, *flags]

    def require_free_ports(self) -> None:
        """The server keeps running without a REST port that is taken, and shares a gRPC port."""
        # Docker's daemon may open a low port that we may not.
        refusals = {errno.EADDRINUSE} if self.image else {errno.EADDRINUSE, errno.EACCES}
        for flag, port in (("--port", self.port), ("--grpc-port", self.grpc_port)):
            for host, family in (("127.0.0.1", socket.AF_INET), ("::1", socket.AF_INET6)):
                try:
                    socket.create_server((host, port), family=family).close()
                except OSError as error:
                    if error.errno in refusals:  # others mean a machine without IPv6
                        raise ServingError(
                            f"Port {port} is taken or reserved. Stop the program that listens "
                            f"there, or choose another port with {flag}."
                        ) from error

    def run(self, warn: Callable[[str], None]) -> None:
        """Serve until the server ends or we are told to stop, and never leave it behind."""
        # Our settings for TensorFlow would hide the server's log, errors included.
        environment = {k: value for k, value in os.environ.items() if value != _ENVIRONMENT.get(k)}
        command = self.command()
        with subprocess.Popen(command, stdout=_STANDARD_ERROR, env=environment) as process:
            earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
            try:
                code = self._refresh_until_exit(process, warn)
            except KeyboardInterrupt:
                code = 0
            finally:
                process.terminate()
                signal.signal(signal.SIGTERM, earlier)
        if code not in (0, -signal.SIGINT, -signal.SIGTERM):
            hint = f" {HOW_TO_GET_IT}" if self.image else ""
            hint = f" {NEEDS_AVX}" if code in _ILLEGAL_INSTRUCTION else hint
            raise ServingError(
                f"{command[0]} stopped with exit code {code}. Its own message is above.{hint}"
            )

    def _refresh_until_exit(
        self, process: subprocess.Popen[bytes], warn: Callable[[str], None]
    ) -> int:
        """Keep the config in step with later saves. The server reads it again by itself."""
        warned = set()
        while True:
            try:
                return process.wait(_REFRESH_SECONDS)
            except subprocess.TimeoutExpired:
                try:
                    self.write_config()
                except (ServingError, OSError) as error:
                    if str(error) not in warned:
                        warned.add(str(error))
                        warn(f"Warning: the server's config is not up to date. {error}")
