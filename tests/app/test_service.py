"""The service, as a real server on loopback."""

import copy
import json
import re
import subprocess
import sys
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import jaxrates as jxr
from benchmarks.server import serving
from benchmarks.soak import LONG_FIT, soak
from jaxrates.app.service import examples, fields, gate, lanes
from tests.calibration.histories import generated
from tests.oracle import rough

TOKEN = "made-up-token"
FITS_PER_WORKER = 8


@pytest.fixture(scope="module")
def cold_server(tmp_path_factory):
    cache = str(tmp_path_factory.mktemp("cache"))
    flags = "--fits-per-worker", str(FITS_PER_WORKER)
    with serving(*flags, token=TOKEN, warm=False, JAXRATES_CACHE=cache) as found:
        yield found


@pytest.fixture(scope="module")
def server(cold_server):
    return cold_server.warmed()


@pytest.fixture(scope="module")
def client(server):
    with server.client() as client:
        yield client


def post(client, route, body, status=200):
    reply = client.post(route, content=body if isinstance(body, str | bytes) else json.dumps(body))
    assert reply.status_code == status, reply.text
    return reply.json()


def test_health_answers_while_the_service_warms_up(cold_server):
    """This comes first, as the others wait for the module's server to be warm."""
    with cold_server.client() as client:
        assert client.get("/health").json()["status"] == "starting"
        assert post(client, "/convexity", examples.CONVEXITY)["t1"] == [1, 5]
        cold_server.warmed()
        assert client.get("/health").json()["status"] == "ok"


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


@pytest.mark.slow
def test_the_documented_examples_work(client):
    routes = client.get("/openapi.json").json()["paths"]
    released = "/health /convexity /price /bermudan /calibrate /futures /series"
    assert " ".join(routes) == f"{released} /estimate /scenarios /explain"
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


@pytest.mark.slow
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
        memory.append(psutil.Process(server.process.pid).memory_info().rss)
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
        ("/convexity", ("tau", [9] * (fields.MOST_POINTS + 1)), "at most 100000"),
        ("/convexity", ("model", "model.json"), '"model"'),
        ("/convexity", ("model", "factors", 0, "kernel", "H", 3), "kernel.H must be from"),
        ("/convexity", ("model", "factors", 0, "driver", "sigma", "sigma", -1), '"sigma"'),
        ("/convexity", ("model", "correlation", [[2]]), "model: the correlation"),
        ("/price", ("trades", "book.csv"), '"trades"'),
        ("/price", ("trades", 1, "end", "soon"), '["body", "trades"], "msg": "trades, row 2'),
        ("/price", ("trades", 1, "id", "\ud800"), '"id"'),
        ("/price", ("date", "2025-02-31"), "date"),
        ("/price", ("curve", 2, "instrument", "5Q"), '["body", "curve"]'),
        ("/price", ("curve", 2, "quote", "4%"), '[{"loc": ["body", "curve", 2, "quote"]'),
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


def test_the_documentation_needs_nothing_from_outside(client):
    for route in ("/docs", "/redoc"):
        page = client.get(route)
        assert "default-src 'self'" in page.headers["Content-Security-Policy"]
        links = re.findall(r'(?:src|href)="([^"]*)"', page.text)
        assert any(link.endswith(".js") for link in links)
        for link in links:
            assert re.match(r"/\w", link)
            assert client.get(link).status_code == 200


def test_clients_that_leave_free_their_places_and_the_worker(client, server):
    first = server.worker(lambda worker: worker["state"] == "idle")["pid"]
    leavers = [server.begin("/calibrate", LONG_FIT) for _ in range(lanes.CALIBRATION_QUEUE)]
    busy = server.worker(lambda worker: worker["requests"] == lanes.CALIBRATION_QUEUE)
    assert busy["state"] == "busy"
    for connection in reversed(leavers):
        connection.close()
    after = server.worker(lambda worker: worker["state"] == "idle" and worker["pid"] != first)
    assert (after["requests"], after["finished"]) == (0, busy["finished"])
    assert not psutil.pid_exists(first)


@pytest.mark.slow
def test_a_short_soak_outlives_its_workers(server):
    tally = soak(server, fits=2 * FITS_PER_WORKER + 4, prices=100, upset_every=FITS_PER_WORKER + 1)
    assert tally.faults() == []
    assert tally.statuses("fit") == {200: 2 * FITS_PER_WORKER + 4}
    assert len(tally.workers) >= 5  # two retired, one was left by its client, and one was killed


@pytest.mark.slow
def test_schemathesis_finds_no_server_error(server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,response_schema_conformance"
    command = [
        Path(sys.executable).with_name("schemathesis"),
        "run",
        f"{server.address}/openapi.json",
    ]
    command += ["--checks", checks, "--phases", "examples,fuzzing", "--max-examples", "15"]
    command += ["--generation-deterministic", "--request-timeout", "180"]
    command += ["--suppress-health-check", "all", "--header", f"Authorization: Bearer {TOKEN}"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stdout[-4000:]


def test_sigterm_in_the_middle_of_a_fit_leaves_no_child(client, server):
    """This comes last, as it stops the module's server."""
    server.worker(lambda worker: worker["state"] == "idle")
    with ThreadPoolExecutor(1) as pool:
        fit = pool.submit(client.post, "/calibrate", json=LONG_FIT)
        worker = psutil.Process(server.worker(lambda worker: worker["state"] == "busy")["pid"])
        worker.suspend()  # so that the fit cannot end, and the worker cannot hear SIGTERM
        children = psutil.Process(server.process.pid).children(recursive=True)
        server.process.terminate()
        assert server.process.wait(10) == 0
        assert fit.result().status_code == 503
    alive = psutil.wait_procs(children, timeout=5)[1]
    assert [child for child in alive if child.status() != psutil.STATUS_ZOMBIE] == []
    assert "Traceback" not in server.log.read_text()
