"""The service, as a real server on loopback."""

import copy
import json
import subprocess
import sys
import time
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import psutil
import pytest

import jaxrates as jxr
from benchmarks.server import serving
from jaxrates.app.service import examples, gate, lanes, schemas
from tests.calibration.histories import generated
from tests.oracle import rough

TOKEN = "made-up-token"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with serving(
        JAXRATES_TOKEN=TOKEN, JAXRATES_CACHE=str(tmp_path_factory.mktemp("cache"))
    ) as found:
        yield found


@pytest.fixture(scope="module")
def client(server):
    headers = {"Authorization": f"Bearer {TOKEN}", "Content-Type": "application/json"}
    with httpx.Client(base_url=server[0], headers=headers, timeout=180, trust_env=False) as client:
        yield client


def post(client, route, body, status=200):
    reply = client.post(route, content=body if isinstance(body, str | bytes) else json.dumps(body))
    assert reply.status_code == status, reply.text
    return reply.json()


def test_the_token_guards_everything_but_health_and_docs(client):
    for wrong in (b"", b"Bearer wrong", b"Basic " + TOKEN.encode(), b"Bearer \xe9"):
        headers = {"Authorization": wrong}
        assert (
            client.post("/convexity", json=examples.CONVEXITY, headers=headers).status_code == 401
        )
        assert "cpu" in client.get("/health", headers=headers).json()["device"].lower()
    assert client.get("/docs", headers={"Authorization": ""}).status_code == 200


def test_a_calibration_stalls_nothing_and_a_full_queue_is_refused(client):
    with ThreadPoolExecutor(lanes.CALIBRATION_QUEUE + 1) as pool:
        jobs = [
            pool.submit(client.post, "/calibrate", json={})
            for _ in range(lanes.CALIBRATION_QUEUE + 1)
        ]
        [refused], running = wait(jobs, return_when=FIRST_COMPLETED)
        assert refused.result().status_code == 503
        assert "Retry-After" in refused.result().headers
        post(client, "/convexity", examples.CONVEXITY)
        assert client.get("/health").status_code == 200
        assert not any(job.done() for job in running)
    for job in running:
        assert job.result().json()["parameters"]["H"]["value"] == pytest.approx(0.64, abs=0.005)


def test_the_documented_examples_work(client):
    routes = client.get("/openapi.json").json()["paths"]
    assert set(routes) == {"/health", "/convexity", "/price", "/calibrate"}
    for route in set(routes) - {"/health"}:
        [example] = routes[route]["post"]["requestBody"]["content"]["application/json"]["schema"][
            "examples"
        ]
        post(client, route, example)


def test_it_takes_a_saved_model_and_gives_the_librarys_numbers(client, tmp_path):
    model = rough(0.2, 0.012)
    jxr.save(model, tmp_path / "model.json")
    saved = json.loads((tmp_path / "model.json").read_text())
    found = post(client, "/convexity", {"model": saved, "t": [0, 1], "t1": 2, "t2": 3, "tau": 2})
    np.testing.assert_allclose(
        found["convexity"], jxr.convexity(model, [0, 1], 2, 3, 2), rtol=1e-14
    )
    slopes = jxr.greeks(jxr.log_convexity, model, [0, 1], 2, 3, 2)
    np.testing.assert_allclose(found["greeks"]["H"], slopes["H"], rtol=1e-12)

    book = examples.PRICE
    found = post(client, "/price", book | {"model": saved})
    tables = pd.DataFrame(book["trades"]), pd.DataFrame(book["curve"])
    expected = jxr.price(*tables, date=book["date"], model=model, risk=True, curve_unit="decimal")
    assert found["total"] == pytest.approx(expected.total, rel=1e-12)
    assert found["deltas"] == pytest.approx(expected.deltas.to_dict())


def test_a_fitted_model_serves_the_other_routes(client):
    history = generated(0.3, 400)
    arrays = {
        "dates": history.dates.astype(str),
        "maturities": history.maturities,
        "yields": history.yields,
    }
    body = {name: values.tolist() for name, values in arrays.items()} | {"quote": "zero"}
    fit = post(client, "/calibrate", {"history": body})
    assert fit["parameters"]["H"]["value"] == pytest.approx(0.3, abs=0.02)
    found = post(client, "/convexity", examples.CONVEXITY | {"model": fit["model"]})
    assert found["convexity_bp"] == pytest.approx([x["convexity_bp"] for x in fit["convexity"][:2]])


def test_200_sizes_cause_a_handful_of_compilations_and_memory_stays_level(client, server):
    before, memory = client.get("/health").json()["compilations"], []
    for n in range(1, 201):
        curve = {
            "type": "interpolated",
            "times": list(range(1, n % 40 + 2)),
            "zero_rates": [0.03] * (n % 40 + 1),
        }
        model = examples.ROUGH | {"curve": curve}
        grid = {"model": model, "t": 1, "t1": 1, "t2": [2] * (1 + n * n // 8), "tau": 1}
        assert len(post(client, "/convexity", grid)["convexity"]) == len(grid["t2"])
        swaps = [examples.PRICE["trades"][1] | {"id": str(k)} for k in range(n)]
        post(client, "/price", examples.PRICE | {"trades": swaps, "model": model})
        memory.append(psutil.Process(server[1]).memory_info().rss)
    assert before > 0
    assert client.get("/health").json()["compilations"] - before <= 5
    assert memory[-1] - memory[50] < 50e6


def changed(body, *path):
    *keys, last, value = path
    body = place = copy.deepcopy(body)
    for key in keys:
        place = place[key]
    place[last] = value
    return body


@pytest.mark.parametrize(
    ("route", "path", "named"),
    [
        ("/convexity", ("t", float("nan")), '"t"'),
        ("/convexity", ("t2", [1, float("inf")]), '"t2"'),
        ("/convexity", ("t", 7), "t must not be after t1"),
        ("/convexity", ("t1", [5, 5, 5]), "broadcast"),
        ("/convexity", ("tau", [9] * (schemas.MOST_POINTS + 1)), "at most 100000"),
        ("/convexity", ("model", "model.json"), '"model"'),
        ("/convexity", ("model", "factors", 0, "kernel", "H", 3), "kernel.H must be from"),
        ("/convexity", ("model", "factors", 0, "driver", "sigma", "sigma", -1), '"sigma"'),
        ("/convexity", ("model", "correlation", [[2]]), "model: the correlation"),
        ("/price", ("trades", "book.csv"), '"trades"'),
        ("/price", ("trades", 1, "end", "soon"), '["body", "trades"], "msg": "trades, row 2'),
        ("/price", ("trades", 1, "id", "\ud800"), '"id"'),
        ("/price", ("date", "2025-02-31"), "date"),
        ("/price", ("curve", 2, "instrument", "5Q"), '["body", "curve"]'),
        ("/calibrate", ("swaptions", "values", [[1]]), "3 rows of 3"),
        ("/calibrate", ("fixed", {"H": -1}), "H must be positive"),
    ],
)
def test_bad_values_name_their_field(client, route, path, named):
    body = {"/convexity": examples.CONVEXITY, "/price": examples.PRICE}.get(
        route, examples.CALIBRATION
    )
    assert named in json.dumps(post(client, route, changed(body, *path), 422))


def test_malformed_and_oversized_bodies(client):
    for body, status in [("{", 422), ("", 422), (b"\xff\xfe{", 400), ("[" * 100_000, 400)]:
        post(client, "/convexity", body, status)
    post(client, "/convexity", " " * (gate.LARGEST_BODY + 1), 413)
    unannounced = (b" " * 1_000_000 for _ in range(11))
    assert client.post("/convexity", content=unannounced).status_code == 413


def test_a_lost_worker_is_replaced(client, server):
    post(client, "/calibrate", {"fixed": {"H": -1}}, 422)
    for child in psutil.Process(server[1]).children():
        if "spawn_main" in " ".join(child.cmdline()):
            child.kill()
    time.sleep(0.2)
    post(client, "/calibrate", {}, 503)
    post(client, "/calibrate", {"fixed": {"H": -1}}, 422)


def test_schemathesis_finds_no_server_error(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [Path(sys.executable).with_name("schemathesis"), "run", f"{server[0]}/openapi.json"]
    command += ["--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "15"]
    command += ["--generation-deterministic", "--request-timeout", "180"]
    command += ["--suppress-health-check", "all", "--header", f"Authorization: Bearer {TOKEN}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-4000:]
