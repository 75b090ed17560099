"""Where a broker is, and how to log in. No message quotes a password, or text that may be one."""

import os
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import unquote_to_bytes

from quietloop.bindings.errors import InputError
from quietloop.bindings.text import read_text

PASSWORD_VARIABLE = "QUIETLOOP_MQTT_PASSWORD"
GIVE_A_PASSWORD = (
    f"Put the password in {PASSWORD_VARIABLE}, or name its file as --mqtt-password-file"
)
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_URL = re.compile(
    r"(?P<scheme>mqtts?)://(?:(?P<user>[^:/]{1,256})@)?"
    r"(?P<host>(?:[\w-]{1,63}\.)*[\w-]{1,63}\.?|\[[0-9a-fA-F:]{2,39}\])(?::(?P<port>\d{1,5}))?/?",
    re.ASCII,
)
_LONGEST_PASSWORD = 4096


@dataclass(frozen=True)
class Broker:
    host: str
    port: int
    tls: ssl.SSLContext | None
    user: str | None
    password: bytes | None = field(repr=False)

    def __str__(self) -> str:
        return f"the broker at {self.host}, port {self.port}"


def broker_at(url: str, password_file: str | Path | None, ca_file: str | Path | None) -> Broker:
    parts = _URL.fullmatch(url)
    if not parts and re.search(":.*@", url.partition("://")[2] or url, re.DOTALL):
        raise InputError(
            f"--mqtt: any user of this computer could read a password in the URL. {GIVE_A_PASSWORD}"
        )
    if not parts or not 0 < (port := int(parts["port"] or _PORTS[parts["scheme"]])) < 65536:
        raise InputError("--mqtt: write mqtt://[USER@]HOST[:PORT], or mqtts:// for TLS")
    user = unquote_to_bytes(os.fsencode(parts["user"] or "")).decode(errors="replace") or None
    if password_file and not user:
        raise InputError("--mqtt-password-file needs a user. Write --mqtt mqtt://USER@HOST")
    if ca_file and parts["scheme"] == "mqtt":
        raise InputError("--mqtt-ca-file is for TLS. Write --mqtt mqtts://HOST")
    return Broker(
        host=parts["host"].strip("[]"),
        port=port,
        tls=_trusting(ca_file) if parts["scheme"] == "mqtts" else None,
        user=user,
        password=_password(password_file) if user else None,
    )


def _password(path: str | Path | None) -> bytes | None:
    if not path:
        password = os.fsencode(os.environ.get(PASSWORD_VARIABLE, ""))
        if len(password) > _LONGEST_PASSWORD:
            raise InputError(f"{PASSWORD_VARIABLE} is longer than {_LONGEST_PASSWORD:,} bytes")
        return password or None
    try:
        lines = read_text(Path(path), _LONGEST_PASSWORD).rstrip("\n").split("\n")
    except InputError as error:  # it names the file, and the name may be the password itself
        reason = str(error).rpartition(": ")[2]
        raise InputError(f"--mqtt-password-file: {reason}") from None
    if len(lines) > 1 or not lines[0]:
        raise InputError("--mqtt-password-file: the file must hold the password alone, on one line")
    return lines[0].encode()


def _trusting(ca_file: str | Path | None) -> ssl.SSLContext:
    """The broker's certificate and its name are always checked."""
    try:
        return ssl.create_default_context(cafile=ca_file or None)
    except ssl.SSLError:
        raise InputError(f"{ca_file}: this file holds no certificate in PEM format") from None
    except OSError as error:
        raise InputError(f"{ca_file}: cannot read it: {error.strerror}") from None
