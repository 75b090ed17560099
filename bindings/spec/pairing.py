"""What a sensor means by what it sends, and a node by what it stores, each as one number."""

import binascii

from quietloop.bindings.scaling import Ports, Scale
from quietloop.bindings.spec.controller import Stages


def terms(ports: Ports, stages: Stages, tick_seconds: float) -> dict[str, str]:
    """What two nodes must agree on, by the keys that it comes from. Built nodes hold the digest of
    the values, so neither their order nor their spelling may change within a version of the label.
    """
    if not stages.controller_senses:
        return {"signals.measurement": _spelt(*ports.sensors)}
    found = {"signals.output": _spelt(ports.actuator)}
    if stages.shared:
        found["tick"] = f"{tick_seconds:.6g} s"
    return found | {key: " ".join(map(str, words)) for key, words in stages.shared.items()}


def meaning(ports: Ports, stages: Stages, tick_seconds: float) -> int:
    """What a sensor puts in its label."""
    sent = "output" if stages.controller_senses else "measurement"
    return _digest(sent, *terms(ports, stages, tick_seconds).values())


def scales(ports: Ports) -> int:
    return _digest(_spelt(*ports.sensors, ports.actuator))


def _spelt(*each: Scale) -> str:
    return ", ".join(f"{s.low + 0.0:.9g} to {s.high + 0.0:.9g} in {s.bits} bits" for s in each)


def _digest(*parts: str) -> int:
    """Never 0, which stands for none."""
    return binascii.crc_hqx("; ".join(parts).encode(), 0xFFFF) or 1
