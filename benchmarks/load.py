"""A bounded load on a real server on loopback: python -m benchmarks.load"""

import json
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import numpy as np

from benchmarks.convexity import points
from benchmarks.server import serving
from jaxrates.app.service.examples import ROUGH

CLIENTS, REQUESTS = 16, 40


def load(address: str, size: int) -> str:
    times = dict(zip(("t", "t1", "t2", "tau"), (x.tolist() for x in points(size)), strict=True))
    body, headers = json.dumps(times | {"model": ROUGH}), {"Content-Type": "application/json"}

    def client(session: httpx.Client) -> list[float]:
        waits = []
        with session:
            for _ in range(REQUESTS):
                start = time.perf_counter()
                session.post("/convexity", content=body, headers=headers).raise_for_status()
                waits.append(time.perf_counter() - start)
        return waits

    sessions = [httpx.Client(base_url=address, timeout=30, trust_env=False) for _ in range(CLIENTS)]
    start = time.perf_counter()
    with ThreadPoolExecutor(CLIENTS) as pool:
        waits = np.concatenate(list(pool.map(client, sessions)))
    rate = len(waits) * size / (time.perf_counter() - start)
    median, tail = 1e3 * np.percentile(waits, [50, 99])
    return (
        f"| {size:,} | {len(waits)}, none failed | {rate:,.0f} | {median:.0f} ms | {tail:.0f} ms |"
    )


def main() -> None:
    print("| Points a request | Requests | Points a second | p50 | p99 |\n|---|---|---|---|---|")
    with serving(JAXRATES_TOKEN="") as (address, _):
        for size in (10, 1_000, 10_000):
            print(load(address, size), flush=True)


if __name__ == "__main__":
    main()
