"""A relay and a replica, each running for the length of a block."""

import asyncio
import time
from contextlib import asynccontextmanager

from dyntm.stream.sources import NatsPublisher, open_source
from dyntm.stream.sources.nats_client import NatsAddress
from tests.stream.sources.sinks import Keeper, running


class Relay(Keeper):
    def __init__(self, address, **options):
        super().__init__()
        self.latencies = []
        self.publisher = NatsPublisher(
            address, report=self.polled, published=self.latencies.append, **options
        )

    async def send(self, *bodies, wait=True):
        for body in bodies:
            await self.publisher.deliver(body, time.perf_counter())
            if wait:
                await asyncio.wait_for(self.publisher.flush(), 30)


@asynccontextmanager
async def relay(address, **options):
    made = Relay(address, **options)
    async with running(made.publisher.run()):
        yield made


@asynccontextmanager
async def replica(address, **options):
    sink = Keeper()
    async with running(open_source(address, **options).run(sink)):
        yield sink


async def connect(address, report=lambda *_: None):
    return await NatsAddress(address).connect(report, lambda: None)


@asynccontextmanager
async def jetstream(address):
    client = await connect(address)
    try:
        yield client.jetstream()
    finally:
        await client.close()
