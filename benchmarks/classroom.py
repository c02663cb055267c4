"""How a class of 30 fares on one server: python -m benchmarks.classroom

Each student is a connection that speaks as the page does, so no time goes to 30 browsers. They
arrive a second apart and pin a scenario, and then each moves the slider of R0, waits for the
answer, and pauses.
"""

import asyncio
import itertools
import json
import random
import statistics
import time

import psutil
from websockets.asyncio.client import connect

from benchmarks.browser import served

STUDENTS, MOVES, MEAN_PAUSE = 30, 5, 3.0
BETWEEN_ARRIVALS = 1.0
R0_KEY = "0/sir/R0"


class Student:
    def __init__(self, socket):
        self.socket, self.numbers = socket, itertools.count(1)

    async def act(self, kind, key="", value=""):
        """The seconds until the page has its answer."""
        number, begun = next(self.numbers), time.perf_counter()
        event = {"page": "explore", "kind": kind, "key": key, "value": value, "language": "en"}
        update = {"method": "update", "data": {"event": event | {"number": number}}}
        await self.socket.send(json.dumps(update))
        async for text in self.socket:
            message = json.loads(text)
            assert 'class="error' not in message.get("values", {}).get("explore_result", {}).get(
                "html", ""
            )
            told = message.get("custom", {}).get("wabah", {})
            if told.get("kind") == "idle" and told["number"] == number:
                return time.perf_counter() - begun
        raise ConnectionError


async def lesson(address, seed, together):
    chance, waits = random.Random(seed), []
    await asyncio.sleep(seed * BETWEEN_ARRIVALS)
    async with connect(
        f"ws{address[4:]}websocket/",
        max_size=None,
        max_queue=None,
        ping_interval=None,
        open_timeout=None,
        proxy=None,
    ) as socket:
        await socket.send(json.dumps({"method": "init", "data": {}}))
        student = Student(socket)
        opening = await student.act("show")
        await student.act("press", "pin")
        await together.wait()
        for _move in range(MOVES):
            await asyncio.sleep(chance.uniform(0, 2 * MEAN_PAUSE))
            waits.append(await student.act("change", R0_KEY, f"{chance.uniform(1.5, 6):.2f}"))
    return opening, waits


async def measure(address):
    """A line on the waits of the whole class."""
    together = asyncio.Barrier(STUDENTS)
    lessons = await asyncio.gather(*(lesson(address, seed, together) for seed in range(STUDENTS)))
    waits = [wait for _opening, of_one in lessons for wait in of_one]
    return (
        f"the slowest page opens in {max(opening for opening, _waits in lessons):.0f} s; a move: "
        f"median {statistics.median(waits):.2f} s, 95% within "
        f"{statistics.quantiles(waits, n=20)[-1]:.2f} s, load {psutil.getloadavg()[0]:.1f}"
    )


if __name__ == "__main__":
    with served() as served_at:
        print(asyncio.run(measure(served_at)))
