"""Home Assistant's own core and MQTT integration, run by the Python that they are installed in.

Arguments: a configuration folder, and the broker's port, user and password. Each line of input is
JSON: null, or a service call as [domain, service, data]. Each is answered by a line with every
entity's state, and all that has been logged as a warning or worse.

The web server is left out, so nothing listens, and so is every integration that searches a network.
"""

import asyncio
import json
import logging
import sys
from logging.handlers import BufferingHandler

from homeassistant import bootstrap, config_entries, core, loader
from homeassistant.setup import async_setup_component


def only_the_loopback(event, arguments):
    """paho-mqtt binds to ("", 0) before it connects, which only lets the system pick its port."""
    if event in ("socket.bind", "socket.connect", "socket.sendto"):
        assert arguments[1][0] == "127.0.0.1" or arguments[1] == ("", 0), arguments


async def started(folder, port, user, password):
    hass = core.HomeAssistant(folder)
    hass.config.skip_pip = True
    loader.async_setup(hass)
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    assert await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})  # MQTT's only for uploading certificates
    for domain in "homeassistant", "mqtt":
        assert await async_setup_component(hass, domain, {})
    await hass.async_start()
    if not hass.config_entries.async_entries("mqtt"):  # as a user fills in the form
        flows = hass.config_entries.flow
        form = await flows.async_init("mqtt", context={"source": "user"})
        login = {"broker": "127.0.0.1", "port": int(port), "username": user, "password": password}
        others = {"set_client_cert": False, "set_ca_cert": "off", "transport": "tcp"}
        done = await flows.async_configure(form["flow_id"], login | {"other_settings": others})
        assert done["type"] == "create_entry", done
    return hass


async def main():
    log = BufferingHandler(10_000)
    logging.basicConfig(level=logging.WARNING, handlers=[log, logging.StreamHandler()])
    hass = await started(*sys.argv[1:])
    while line := await asyncio.to_thread(sys.stdin.readline):
        if call := json.loads(line):
            await hass.services.async_call(*call, blocking=True)
        states = {s.entity_id: {"state": s.state, **s.attributes} for s in hass.states.async_all()}
        logged = [record.getMessage() for record in log.buffer]
        print(json.dumps({"states": states, "logged": logged}), flush=True)
    await hass.async_stop()


if __name__ == "__main__":
    sys.addaudithook(only_the_loopback)
    asyncio.run(main())
