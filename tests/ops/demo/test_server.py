import threading

import aiohttp
import pytest

from dyntm.ops.demo import Producer, serve_feed

MONDAY_MORNING = 1_774_249_200


async def test_the_feed_follows_the_clock_and_honours_its_etag(demo_city):
    producer, now = Producer(demo_city), MONDAY_MORNING
    async with serve_feed(producer, lambda: now, every=5) as url, aiohttp.ClientSession() as http:
        assert url.startswith("http://127.0.0.1:")
        first = await http.get(url)
        assert await first.read() == producer.message(now)
        unless = {"If-None-Match": first.headers["ETag"]}

        now += 4.5
        assert (await http.get(url, headers=unless)).status == 304

        now += 0.5
        second = await http.get(url, headers=unless)
        assert await second.read() == producer.message(now)
        assert second.headers["ETag"] != first.headers["ETag"]

    async with aiohttp.ClientSession() as http:
        with pytest.raises(aiohttp.ClientConnectionError):
            await http.get(url)


async def test_a_message_is_built_once_and_off_the_event_loop(demo_city):
    threads = []

    class Watched(Producer):
        def message(self, now):
            threads.append(threading.current_thread())
            return super().message(now)

    feed = serve_feed(Watched(demo_city), lambda: MONDAY_MORNING)
    async with feed as url, aiohttp.ClientSession() as http:
        for _ in range(2):
            await (await http.get(url)).read()
    assert len(threads) == 1
    assert threads[0] is not threading.current_thread()
