"""Runs in MicroPython: a `machine`, `network` and `espnow` that enforce one chip's rules.

The rules come from each port's quick reference and each chip's data sheet, and share nothing with
quietloop's own board data. It is built on fake_machine's clock and log.
"""

import json
import socket
import sys

import fake_machine as m
from fake_machine import WDT, WDT_RESET, mem32, note, sleep_ms, sleep_us, ticks_add, ticks_diff  # noqa: F401

DEEPSLEEP_RESET = 4
NETWORK_CHANNEL, JOINING_US = 6, 2_000_000
CHIPS = {
    "pico": {"port": "rp2", "pins": range(30), "taken": (23, 24, 25, 29), "adc1": range(26, 30)},
    "esp32": {
        "port": "esp32",
        "pins": [pin for pin in range(40) if pin not in (20, 24, 28, 29, 30, 31)],
        "taken": (1, 3, 6, 7, 8, 9, 10, 11),
        "inputs": range(34, 40),
        "adc1": range(32, 40),
        "adc2": (0, 2, 4, 12, 13, 14, 15, 25, 26, 27),
        "uarts": {1: (10, 9), 2: (17, 16)},
    },
    "esp32-c3": {
        "port": "esp32",
        "pins": range(22),
        "taken": range(12, 22),
        "adc1": range(5),
        "floats_asleep": True,
        "uarts": {1: (10, 9)},
    },
    "esp32-s3": {
        "port": "esp32",
        "pins": [pin for pin in range(49) if not 22 <= pin <= 25],
        "taken": (19, 20, 26, 27, 28, 29, 30, 31, 32, 43, 44),
        "adc1": range(1, 11),
        "adc2": range(11, 21),
        "floats_asleep": True,
        "uarts": {1: (10, 9), 2: (17, 16)},
    },
    "esp8266": {"port": "esp8266", "pins": (0, 2, 4, 5, 12, 13, 14, 15, 16), "taken": ()},
}


class Board:
    """What a deep sleep loses."""

    def __init__(self, chip, wifi):
        self.chip, self.wifi, self.booted_us = chip, wifi, m.now_us
        self.uses, self.held, self.sending = {}, set(), False
        self.uart_clock = 48_000_000
        self.channel = NETWORK_CHANNEL if wifi else 1
        self.joined_us = 0 if wifi else None


class Broken(BaseException):
    """A rule whose breaking raises nothing on the board, so the node must not catch it."""


class Woken(BaseException):
    pass


board, kept = None, b""


def volts():
    return 1.0


def access_point_is_up():
    return True


def claim(pin, use):
    if use not in ("adc", "rx") and pin.number in board.chip.get("inputs", ()):
        raise ValueError("pin can only be input")
    if board.uses.setdefault(pin.number, use) != use:
        raise Broken(f"pin {pin.number} has two uses")


class Pin:
    OUT = 1

    def __init__(self, number, mode=None, value=None, hold=None):
        if number not in board.chip["pins"]:
            raise ValueError("invalid pin")
        if number in board.chip["taken"]:
            raise Broken(f"pin {number} is the flash's, the console's or the board's")
        self.number = number
        if hold is not None:
            if board.chip["port"] != "esp32":
                raise TypeError("extra keyword arguments given")
            board.held.discard(number)
        if mode == Pin.OUT:
            claim(self, "output")
            self.value(value)
        if hold:
            board.held.add(number)

    def value(self, level):
        if self.number in board.held:
            raise Broken(f"pin {self.number} is held, so it does not change")
        note("pin", [self.number, 1 if level else 0])


class PWM(m.PWM):
    def __init__(self, pin, freq, duty_u16=32768):
        claim(pin, "pwm")
        self._pin = pin
        super().__init__(pin, freq, duty_u16)

    def deinit(self):
        del board.uses[self._pin.number]


class ADC:
    ATTN_11DB = 3

    def __init__(self, pin, **options):
        chip, self._second = board.chip, False
        if chip["port"] == "esp8266":
            if pin != 0:
                raise TypeError("an ADC is 0 or 1")
            return
        self._second = pin.number in chip.get("adc2", ())
        if not self._second and pin.number not in chip["adc1"]:
            raise ValueError("no ADC on this pin")
        if options != ({"atten": ADC.ATTN_11DB} if chip["port"] == "esp32" else {}):
            raise Broken("an ESP32's full scale depends on the version unless atten is given")
        claim(pin, "adc")

    def read_u16(self):
        note("read", None)
        return round(volts() / 3.3 * 65535)

    def read_uv(self):
        if self._second and board.wifi:
            raise Broken("ADC2 reads 0 while Wi-Fi is on")
        note("read", None)
        return round(volts() * 1000) * 1000


class UART(m.UART):
    def __init__(self, number, baudrate, tx=None, rx=None):
        chip = board.chip
        self.init(baudrate)
        self._deaf = chip["port"] == "esp8266" and number == 1
        if chip["port"] == "esp8266":
            return
        usual = {0: (0, 1), 1: (4, 5)} if chip["port"] == "rp2" else chip["uarts"]
        tx, rx = tx or Pin(usual[number][0]), rx or Pin(usual[number][1])
        for pin, place in ((tx, 0), (rx, 1)) if chip["port"] == "rp2" else ():
            if pin.number & 3 != place or (pin.number + 4) >> 3 & 1 != number:
                raise ValueError("bad UART pin")
        claim(tx, "tx")
        claim(rx, "rx")

    def init(self, baudrate):
        self._clock = board.uart_clock

    def any(self):
        if self._deaf:
            raise OSError("UART(1) can't read")
        return super().any()

    def write(self, data):
        if self._clock != board.uart_clock:
            raise Broken("the UART's divisor is for another clock, so its baud rate is wrong")
        board.sending = True
        note("sent", bytes(data).hex())

    def flush(self):
        board.sending = False


STA_IF = 0


class WLAN:
    """Like a Pico W's, it does not try again by itself once it has failed or lost the network."""

    PM_NONE = 0

    def __init__(self, interface):
        pass

    def active(self, on=None):
        if on is not None:
            board.wifi = on
            note("wifi", on)
        if on is False:
            board.channel, board.joined_us = 1, None
        return board.wifi

    def connect(self, ssid, key):
        if not board.wifi:
            raise OSError("Wifi Not Started")
        note("connect", [ssid, key])
        board.joined_us = m.now_us + JOINING_US

    def disconnect(self):
        board.joined_us = None

    def isconnected(self):
        if not access_point_is_up():
            board.joined_us = None
        return board.joined_us is not None and board.joined_us <= m.now_us

    def config(self, name=None, channel=None, pm=None):
        if channel is not None:
            if not board.wifi or self.isconnected():
                raise OSError("the channel can be set only on a radio that is on, and alone")
            board.channel = channel
        if pm is not None:
            note("power saving", pm)
        return board.channel


class ESPNow:
    def active(self, on):
        if not board.wifi or board.chip["port"] == "rp2":
            raise Broken("ESP-NOW needs an Espressif chip with its Wi-Fi on")

    def set_pmk(self, key):
        pass

    def add_peer(self, peer, key):
        pass

    def send(self, peer, message, sync):
        self.active(True)
        note("channel", board.channel)
        note("sent", message.hex())

    def any(self):
        return False


class Sockets:
    """The real `socket` module. A deep sleep closes what it has opened."""

    opened = []  # noqa: RUF012

    def __getattr__(self, name):
        return getattr(socket, name)

    def socket(self, family, kind):
        self.opened.append(socket.socket(family, kind))
        return self.opened[-1]


class RTC:
    def __getattr__(self, name):
        if name != "memory" or board.chip["port"] == "rp2":
            raise AttributeError(name)
        return _memory


def _memory(data=None):
    global kept
    if data and len(data) > (2048 if board.chip["port"] == "esp32" else 492):
        raise ValueError("buffer too long")
    kept = data or kept
    return kept


def lightsleep(ms):
    if board.sending or board.wifi or ms <= 0:
        raise Broken("a light sleep with the link busy, the radio on, or no end")
    if board.chip.get("floats_asleep"):
        for pin, use in board.uses.items():
            if use == "output" and pin not in board.held:
                raise Broken(f"pin {pin} floats in a light sleep")
    if board.chip["port"] == "rp2":
        board.uart_clock = 125_000_000
    note("light", ms)
    sleep_ms(ms)


def deepsleep(ms):
    if board.sending or ms <= 0:
        raise Broken("a deep sleep with the link busy, or no end")
    note("deep", ms)
    m.fed_us, m.cause = None, DEEPSLEEP_RESET
    sleep_ms(ms + 300)  # and the start-up
    raise Woken


def reset_cause():
    return m.cause


def ticks_us():
    return (m.now_us - board.booted_us) & 0x3FFFFFFF


def ticks_ms():
    return (m.now_us - board.booted_us) // 1000 & 0x3FFFFFFF


def time_ns():
    return m.now_us * 1000


def run_main(chip, wifi=False):
    """`wifi` says whether boot.py joins a network. Each wake starts with no module loaded."""
    global board
    while True:
        board = Board(CHIPS[chip], wifi)
        this = sys.modules[__name__]
        sys.modules.update(dict.fromkeys(("machine", "time", "network", "espnow"), this))
        sys.modules["socket"] = Sockets()
        sys.modules["sys"] = m.System(CHIPS[chip]["port"])
        try:
            import main  # noqa: F401
        except Woken:
            while Sockets.opened:
                Sockets.opened.pop().close()
            for name in list(sys.modules):
                if name.startswith("quietnode") or name in ("main", "node_config", "hardware"):
                    del sys.modules[name]
            continue
        except (KeyboardInterrupt, m.Reset):
            pass
        print(json.dumps(m.log))
        return
