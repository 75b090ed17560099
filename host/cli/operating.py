"""The commands for a running node: keygen, monitor and set."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import quietloop
from quietloop.cli.nodes import BuildFolder, KeyFile, checked_key
from quietloop.cli.shared import AsJson, show

if TYPE_CHECKING:
    from quietloop.nodes.operating.readings import Reading

Port = Annotated[
    str | None,
    typer.Option(help="A serial port, or udp:HOST[:PORT]. Default: the build's UDP address."),
]


Timeout = Annotated[float, typer.Option(help="Seconds to keep trying for an answer.")]


def keygen(
    out: Annotated[Path, typer.Option(help="The file to write. Only you may read it.")],
    as_json: AsJson = False,
) -> None:
    """Make a link key, for --key-file."""
    from quietloop.display import terminal

    result = quietloop.keygen(out)
    if result.kept:
        terminal.warn(
            f"{out} was there already, and is kept as {result.kept}. "
            "Nodes that were built with it need it until they are flashed again"
        )
    show(result, [f"Wrote a new key to {out}. Keep it out of version control."], as_json)


def monitor(
    folder: BuildFolder,
    port: Port = None,
    csv: Annotated[Path | None, typer.Option(help="Log to this file, for `identify`.")] = None,
    duration: Annotated[
        float | None, typer.Option(help="Seconds to run. Default: until Ctrl-C.")
    ] = None,
    interval: Annotated[
        float | None,
        typer.Option(help="Seconds between polls. Default: 0.1 to 1, to suit the tick."),
    ] = None,
    step: Annotated[
        list[str] | None,
        typer.Option(
            metavar="SECONDS=OUTPUT",
            help="For a step test: hold this output from that time on. May be repeated. "
            "The node's mode is restored at the end.",
        ),
    ] = None,
    key_file: KeyFile = None,
    timeout: Timeout = 10.0,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Bridge the node to Home Assistant through this broker: "
            "mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS. Polls are then 1 to 10 s apart.",
        ),
    ] = None,
    mqtt_name: Annotated[
        str | None, typer.Option(help="The node's name on the broker. Default: that of DIR.")
    ] = None,
    mqtt_password_file: Annotated[
        Path | None,
        typer.Option(help="A file with the broker's password. Default: $QUIETLOOP_MQTT_PASSWORD."),
    ] = None,
    mqtt_ca_file: Annotated[
        Path | None,
        typer.Option(help="The certificate authority to trust for TLS. Default: the system's."),
    ] = None,
    mqtt_unit: Annotated[
        str | None,
        typer.Option(metavar="C|F", help="The unit of the loop file's temperatures. Default: C."),
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Show and log what a running node does, or bridge it to MQTT and Home Assistant."""
    from quietloop.display import terminal
    from quietloop.nodes.keys import others_may_read
    from quietloop.reports import operating as reports

    if mqtt_password_file and others_may_read(mqtt_password_file):
        terminal.warn("other users may read the password's file. Make it private with chmod 600")
    unit: Any = mqtt_unit  # which `monitor` checks
    with _display(quiet=as_json) as display:
        result = quietloop.monitor(
            folder,
            port,
            csv=csv,
            duration=duration,
            interval=interval,
            steps=[_step(text) for text in step or []],
            key_file=checked_key(key_file),
            timeout=timeout,
            on_reading=display,
            on_warning=terminal.warn,
            mqtt=mqtt,
            mqtt_name=mqtt_name,
            mqtt_password_file=mqtt_password_file,
            mqtt_ca_file=mqtt_ca_file,
            mqtt_unit=unit,
        )
    show(result, reports.monitored(result), as_json)


def _step(text: str) -> tuple[float, float]:
    try:
        at, output = map(float, text.split("="))
    except ValueError:
        raise quietloop.InputError(f"--step {text}: write SECONDS=OUTPUT, such as 60=128") from None
    return at, output


@contextmanager
def _display(quiet: bool) -> "Iterator[Callable[[Reading], None] | None]":
    """A table that is kept up to date on a terminal, and a line for each reading elsewhere."""
    from rich.console import Console
    from rich.live import Live

    from quietloop.reports import operating as reports

    console = Console(markup=False, highlight=False, emoji=False)
    if quiet:
        yield None
    elif console.is_terminal and not console.is_dumb_terminal:
        with Live("Asking the node", console=console, transient=True) as live:
            yield lambda reading: live.update(reports.as_table(reading))
    else:
        yield lambda reading: print(reports.as_line(reading), flush=True)


def set_node(
    folder: BuildFolder,
    port: Port = None,
    setpoint: Annotated[
        list[float] | None,
        typer.Option(
            metavar="VALUE", help="The new set-point. Repeat it if there are several measurements."
        ),
    ] = None,
    manual: Annotated[float | None, typer.Option(help="Hold the output at this value.")] = None,
    duration: Annotated[
        float | None,
        typer.Option(
            "--for", help="End --manual after this many seconds, and go to the safe output."
        ),
    ] = None,
    automatic: Annotated[
        bool, typer.Option("--automatic", help="Hand the output back to the controller.")
    ] = False,
    profile: Annotated[
        str | None, typer.Option(metavar="start|stop", help="Start or stop node.profile.")
    ] = None,
    key_file: KeyFile = None,
    timeout: Timeout = 10.0,
    as_json: AsJson = False,
) -> None:
    """Change a running node's set-point or mode, start or stop its profile, and read it back."""
    from quietloop.display import terminal
    from quietloop.reports import operating as reports

    word: Any = profile  # which `set_node` checks
    result = quietloop.set_node(
        folder,
        port,
        setpoint=setpoint or None,
        manual=manual,
        duration=duration,
        automatic=automatic,
        profile=word,
        key_file=checked_key(key_file),
        timeout=timeout,
    )
    for warning in result.warnings:
        terminal.warn(warning)
    show(result, reports.node_set(result), as_json)
