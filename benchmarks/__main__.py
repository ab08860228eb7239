"""Run the benchmarks and print their tables: python -m benchmarks [MODULE or MODULE.CASE ...]

Each case has a process of its own, with no compilation cache, on JAX's default device. This process
never touches JAX, which leaves an accelerator free for them.
"""

import importlib
import json
import os
import subprocess
import sys
from typing import Any

from jaxrates.cores import usable_cores

RECOMMENDED = """
    convexity.recommended convexity.recommended_greeks swaptions.recommended_fit
    swaptions.recommended_refit swaptions.many_dates paths.recommended bermudans.recommended_10
    bermudans.recommended_30 bermudans.recommended_risk startup.recommended_first
    startup.recommended_later startup.series book.by_trade startup.book
    estimates.four_years
"""
OTHERS = """
    swaptions.prices swaptions.hull_white_fit swaptions.hull_white_market_fit paths.hull_white
    bermudans.hull_white_10 bermudans.hull_white_30 bermudans.g2_10 bermudans.g2_30
    bermudans.risk_10 bermudans.risk_30 book.deltas book.gamma book.scenarios
    book.building convexity.prices
    convexity.with_greeks paths.rough startup.first startup.later startup.first_with_file
    startup.later_with_file
"""
BY_SIZE = """
    scaling.grid_small scaling.grid_large scaling.grid_huge scaling.many_stretches
    book.swaptions_500 book.swaptions_5_000 book.book_10_000 book.book_100_000
    book.many_scenarios
    scaling.paths_small scaling.paths_large bermudans.quarterly
"""


def child(name: str, precision: str) -> None:
    import jax

    from benchmarks.harness import measure

    jax.config.update("jax_enable_x64", precision == "64")
    module, function = name.split(".")
    case = getattr(importlib.import_module(f"benchmarks.{module}"), function)()
    found = measure(case, alone=precision != "64")
    print(
        json.dumps(found | {"device": f"JAX {jax.__version__} on {jax.devices()[0].device_kind}"})
    )


def run(name: str, precision: str = "64") -> dict[str, Any]:
    environment = {k: v for k, v in os.environ.items() if k != "JAX_COMPILATION_CACHE_DIR"}
    command = [sys.executable, "-m", "benchmarks", "--child", name, precision]
    return json.loads(subprocess.check_output(command, env=environment).splitlines()[-1])


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"


def verdict(peer: dict[str, Any]) -> str:
    ratio = peer["speedup"]
    return f"{ratio:.3g}× faster" if ratio >= 1 else f"{1 / ratio:.3g}× slower"


def table(*columns: str) -> None:
    print(f"\n| {' | '.join(columns)} |\n{'|---' * len(columns)}|")


def main(wanted: list[str]) -> None:
    def chosen(names: str) -> list[str]:
        return [x for x in names.split() if not wanted or {x, x.split(".")[0]} & set(wanted)]

    results = {}
    for names in filter(None, map(chosen, (RECOMMENDED, OTHERS))):
        table("Work", "Time", "Peer", "Its time", "We are")
        for name in names:
            found = results[name] = run(name)
            ours = f"{found['name']} | {duration(found['seconds'])}"
            for peer in found["peers"]:
                theirs = f"{peer['name']} | {duration(peer['seconds'])} | {verdict(peer)}"
                print(f"| {ours} | {theirs} |", flush=True)
                ours = "|"

    table("Work", "Compilation", "Peak memory", "float32", "Time over its floor", "The floor")
    for name, found in results.items():
        if floor := found["floor"]:
            costs = f"{found['compile']:.1f} s | {found['megabytes']:.0f} MB"
            single = duration(run(name, "32")["seconds"])
            over = f"{floor['ratio']:.1f}× | {floor['name']}"
            print(f"| {found['name']} | {costs} | {single} | {over} |", flush=True)

    if chosen(BY_SIZE):
        table("Work", "Time", "Peak memory")
    for name in chosen(BY_SIZE):
        found = results[name] = run(name)
        print(
            f"| {found['name']} | {duration(found['seconds'])} | {found['megabytes']:.0f} MB |",
            flush=True,
        )

    if not wanted or "load" in wanted:
        print(flush=True)
        subprocess.run([sys.executable, "-m", "benchmarks.load"], check=True)
    print("\n", *{found["device"] for found in results.values()}, f"with {usable_cores()} cores")


if __name__ == "__main__":
    child(*sys.argv[2:]) if sys.argv[1:2] == ["--child"] else main(sys.argv[1:])
