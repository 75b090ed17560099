"""Runs in ESPHome's environment, which has aioesphomeapi. It answers each line of JSON with one.

A request is a list of calls, each [method, entity or action, keyword arguments]. The answer has
every entity's state once the device has obeyed them all, which it shows by echoing a number.
"""

import asyncio
import json
import sys

from aioesphomeapi import APIClient, APIConnectionError


async def connected(port):
    for _ in range(600):
        client = APIClient("127.0.0.1", port, None)
        try:
            await client.connect(login=True)
        except APIConnectionError:
            await asyncio.sleep(0.1)
        else:
            return client
    raise SystemExit("the device did not answer")


async def serve(port):
    client = await connected(port)
    entities, actions = await client.list_entities_services()
    names, states, news = {each.key: each.name for each in entities}, {}, asyncio.Event()
    known = {each.name: each.key for each in entities} | {each.name: each for each in actions}

    def note(state):
        states[names[state.key]] = getattr(state, "state", None)
        if hasattr(state, "target_temperature"):
            states[names[state.key]] = state.to_dict()
        news.set()

    client.subscribe_states(note)
    print(json.dumps({each.name: each.to_dict() for each in entities}, default=str), flush=True)
    stateful = {each.name for each in entities if type(each).__name__ != "ButtonInfo"}
    for count, line in enumerate(sys.stdin, 1):
        for method, name, arguments in [*json.loads(line), ["action", "echo", {"serial": count}]]:
            if method == "action":
                await client.execute_service(known[name], arguments)
            else:
                getattr(client, f"{method}_command")(known[name], **arguments)
        while states.get("Echo") != count or stateful - states.keys():
            news.clear()
            await asyncio.wait_for(news.wait(), 120)
        print(json.dumps(states), flush=True)


asyncio.run(serve(int(sys.argv[1])))
