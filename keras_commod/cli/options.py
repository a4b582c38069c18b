"""Flags that several commands share."""

import dataclasses
import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of text.")]
RepairFlag = Annotated[
    bool,
    typer.Option("--repair", help="Mend misplaced decimals, unit changes, zeros and stale prices."),
]
Seed = Annotated[int, typer.Option(help="On a CPU, one seed gives one result.")]
Until = Annotated[
    str | None, typer.Option(metavar="DATE", help="Train only on rows up to this date.")
]

_TRAINING = "Training"


@dataclasses.dataclass(frozen=True)
class TrainingFlags:
    """The flags of every command that trains a network."""

    epochs: Annotated[
        int | None, typer.Option(help="Most passes over the data.", rich_help_panel=_TRAINING)
    ] = None
    batch_size: Annotated[
        int | None,
        typer.Option(help="Examples a step, over all devices.", rich_help_panel=_TRAINING),
    ] = None
    strategy: Annotated[
        str | None,
        typer.Option(
            help="auto (all GPUs, else the CPU), mirrored, or multi_worker (from TF_CONFIG).",
            rich_help_panel=_TRAINING,
        ),
    ] = None
    mixed_precision: Annotated[
        bool,
        typer.Option("--mixed-precision", help="Compute in bfloat16.", rich_help_panel=_TRAINING),
    ] = False
    checkpoint: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Keep checkpoints here and resume from them.",
            rich_help_panel=_TRAINING,
        ),
    ] = None

    def keywords(self) -> dict[str, Any]:
        """The flags that were given, as an estimator's keyword arguments."""
        flags = vars(self).items()
        return {name: value for name, value in flags if value is not None and value is not False}


def with_flag_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Let a command take dataclasses of flags, which Typer sees as one flag a field."""
    groups: dict[str, Any] = {}
    parameters = []
    for parameter in inspect.signature(command).parameters.values():
        group = parameter.annotation
        if not dataclasses.is_dataclass(group):
            parameters.append(parameter.replace(kind=parameter.KEYWORD_ONLY))
            continue
        groups[parameter.name] = group
        hints = get_type_hints(group, include_extras=True)
        parameters += [
            inspect.Parameter(
                field.name,
                parameter.KEYWORD_ONLY,
                default=field.default,
                annotation=hints[field.name],
            )
            for field in dataclasses.fields(group)
        ]

    @functools.wraps(command)
    def run(**flags: Any) -> None:
        for name, group in groups.items():
            flags[name] = group(**{f.name: flags.pop(f.name) for f in dataclasses.fields(group)})
        command(**flags)

    run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run
