"""Threads, a pool, an event loop and child processes. The output is the same in every schedule."""

import asyncio
import hashlib
import multiprocessing
import queue
import subprocess
import sys
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor

total, lock, numbers = 0, threading.Lock(), queue.Queue(3)


def consume():
    global total
    while (number := numbers.get()) is not None:
        with lock:
            total += number


def digest(size):
    return hashlib.sha256(zlib.decompress(zlib.compress(bytes(range(256)) * size))).hexdigest()[:8]


async def later(number):
    await asyncio.sleep(number / 1000)
    return await asyncio.to_thread(pow, number, 2)


async def all_later():
    return await asyncio.gather(*map(later, range(5)))


consumers = [threading.Thread(target=consume) for _ in range(5)]
for consumer in consumers:
    consumer.start()
for item in [*range(2000), *[None] * len(consumers)]:
    numbers.put(item)
for consumer in consumers:
    consumer.join()
print(total)
with ThreadPoolExecutor(4) as pool:
    print(*pool.map(digest, range(0, 2000, 250)))
print(asyncio.run(all_later()))
with multiprocessing.get_context("fork").Pool(3) as processes:
    print(*processes.map(digest, range(4)))
print(subprocess.run([sys.executable, "-c", "print(6 * 7)"], capture_output=True).stdout)
