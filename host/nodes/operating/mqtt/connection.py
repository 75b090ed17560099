"""A connection to a broker that mends itself. paho-mqtt's thread does nothing but queue events."""

import secrets
import ssl
import time
from contextlib import suppress
from dataclasses import dataclass
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING

from quietloop.bindings.errors import InputError, TargetError
from quietloop.nodes.operating.mqtt.broker import GIVE_A_PASSWORD, Broker

if TYPE_CHECKING:
    from paho.mqtt.client import Client, MQTTMessage
    from paho.mqtt.reasoncodes import ReasonCode

_KEEP_ALIVE = 30  # seconds. A broker sends the last will after one and a half times that.
_RETRY_SECONDS = (1, 30)
_LOGIN_REFUSED = ("Bad user name or password", "Not authorized")


@dataclass(frozen=True)
class Connected:
    """For the first time or again. The broker may have forgotten everything."""


@dataclass(frozen=True)
class Trouble:
    warning: str


@dataclass(frozen=True)
class Message:
    topic: str
    payload: bytes
    retained: bool


Event = Connected | Trouble | Message


def _new_client() -> "Client":
    try:
        from paho.mqtt.client import Client, MQTTv5
        from paho.mqtt.enums import CallbackAPIVersion
    except ImportError:
        raise TargetError(
            "--mqtt needs paho-mqtt 2, the extra `mqtt`. Install it: pip install 'paho-mqtt>=2.1'"
        ) from None
    return Client(CallbackAPIVersion.VERSION2, f"quietloop{secrets.token_hex(7)}", protocol=MQTTv5)


class Connection:
    """It speaks MQTT 5, because MQTT 3 hides from a connected client that a message is retained.

    Each session starts clean, so the broker keeps no command for it while it is away. It does
    not hear its own messages. `topics` says of each whether to hear what was retained earlier.
    """

    def __init__(
        self, broker: Broker, topics: dict[str, bool], will: tuple[str, str], patience: float
    ) -> None:
        self._broker, self._topics = broker, topics
        self._events: SimpleQueue[Event] = SimpleQueue()
        self._answer: ReasonCode | None = None
        self._client = client = _new_client()
        client.on_connect = lambda _client, _data, _flags, answer, _more: self._answered(answer)
        client.on_disconnect = lambda *_: self._trouble(f"lost {broker}. Trying again")
        client.on_message = lambda _client, _data, message: self._heard(message)
        client.on_publish = lambda _client, _data, _id, answer, _more: self._check(
            "message", answer
        )
        client.on_subscribe = lambda _c, _d, _id, answers, _m: self._check("subscription", *answers)
        client.will_set(*will, qos=1, retain=True)
        client.reconnect_delay_set(*_RETRY_SECONDS)
        client.connect_timeout = patience
        if broker.user:
            client.username_pw_set(broker.user, broker.password)  # type: ignore[arg-type]
        if broker.tls:
            client.tls_set_context(broker.tls)
        try:
            self._log_in(patience)
        except BaseException:
            self.close()
            raise
        client.loop_start()

    def _log_in(self, patience: float) -> None:
        """Only the first try must succeed, so that a mistake in the options is told at once."""
        broker, client, deadline = self._broker, self._client, time.monotonic() + patience
        try:
            client.connect(broker.host, broker.port, _KEEP_ALIVE, clean_start=True)
        except ssl.SSLCertVerificationError as error:
            raise TargetError(
                f"{broker} is not trusted: {error.verify_message.rstrip('.')}. Use the name on "
                "its certificate, and give its authority's certificate as --mqtt-ca-file"
            ) from None
        except OSError as error:
            tls = ", and that the port is for TLS" if broker.tls else ""
            raise TargetError(
                f"cannot reach {broker}: {error.strerror or error}. Check the address{tls}"
            ) from None
        with suppress(Exception):  # paho raises all sorts on an answer that is not MQTT
            while self._answer is None and time.monotonic() < deadline and not client.loop(0.1):
                pass
        if self._answer is None:
            tls = "" if broker.tls else ", and write mqtts:// if it is for TLS"
            raise TargetError(f"{broker} did not answer in MQTT 5. Check the port{tls}")
        if str(self._answer) in _LOGIN_REFUSED:
            advice = "Check the user and the password" if broker.password else GIVE_A_PASSWORD
            raise InputError(
                f"{broker} refused the login. "
                + (advice if broker.user else "Write --mqtt mqtt://USER@HOST")
            )
        if self._answer.is_failure:
            raise TargetError(f"{broker} refused an MQTT 5 connection: {self._answer}")

    def _answered(self, answer: "ReasonCode") -> None:
        from paho.mqtt.subscribeoptions import SubscribeOptions as Options

        self._answer = answer
        if answer.is_failure:
            self._trouble(f"{self._broker} refused the connection: {answer}")
            return
        for topic, earlier in self._topics.items():
            kept = Options.RETAIN_SEND_ON_SUBSCRIBE if earlier else Options.RETAIN_DO_NOT_SEND
            options = Options(noLocal=True, retainAsPublished=True, retainHandling=kept)
            self._client.subscribe(topic, options=options)
        self._events.put(Connected())

    def _heard(self, message: "MQTTMessage") -> None:
        self._events.put(Message(message.topic, bytes(message.payload), bool(message.retain)))

    def _check(self, what: str, answer: "ReasonCode") -> None:
        if answer.is_failure:
            self._trouble(f"{self._broker} refused a {what}: {answer}. Check its access list")

    def _trouble(self, warning: str) -> None:
        self._events.put(Trouble(warning))

    def events(self, seconds: float) -> list[Event]:
        """All that have come. It waits that long for the first."""
        try:
            first = self._events.get(timeout=max(seconds, 0))
        except Empty:
            return []
        return [first, *(self._events.get() for _ in range(self._events.qsize()))]

    def retain(self, topic: str, payload: str, confirmed: bool = False) -> None:
        """Only a confirmed message is seen to be refused. It may also arrive late, after an outage,
        so it is not for a value that changes."""
        if self._client.is_connected():
            self._client.publish(topic, payload, qos=int(confirmed), retain=True)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
