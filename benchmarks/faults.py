"""Kills parts of a busy service at random moments, then checks that nothing was lost or changed.

python -m benchmarks.faults [--kills 50] [--seed 0] [--only sqlite] [--forked]
"""

import argparse
import itertools
import os
import random
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from dataclasses import dataclass, field
from tempfile import TemporaryDirectory

import httpx
import numpy as np
import psutil
import sqlalchemy as sa

from forest_garrote_service.settings import Settings
from forest_garrote_service.store import Store, schema
from tests.service_harness import PROGRAM, Postgres, Service, is_alive, wait_for

N_TABLES = 3
MOST_UNFINISHED = 3
SMALL_JOB = "/models?target=y&budget=1&n_trees=5&n_folds=2"


def table(seed: int, n_rows: int = 100) -> bytes:
    values = np.random.default_rng(seed).random((n_rows, 3))
    y = 3 * values[:, 0] + np.sin(9 * values[:, 1] * values[:, 2])
    rows = [",".join(map(str, row)) for row in np.column_stack([values, y])]
    return "\n".join(["a,b,c,y", *rows]).encode()


@dataclass
class Outcome:
    kills: Counter[str] = field(default_factory=Counter)
    endings: Counter[str] = field(default_factory=Counter)
    interruptions: int = 0
    predictions: int = 0
    releases: Counter[str] = field(default_factory=Counter)
    faults: list[str] = field(default_factory=list)


class Cluster:
    """One server on SQLite, or two servers and two workers on PostgreSQL."""

    def __init__(self, service: Service, postgres: Postgres | None) -> None:
        self._service, self._postgres = service, postgres
        self.servers = [service.serve(wait=False) for _ in range(2 if postgres else 1)]
        self.workers = [service.worker(wait=False) for _ in range(2 if postgres else 0)]
        self.orphans: list[psutil.Process] = []
        self.wait_until_ready()

    def wait_until_ready(self) -> None:
        for process in self.servers + self.workers:
            process.wait_until_ready()

    def victims(self) -> list[str]:
        shared = ["worker", "worker", "postgresql"] if self._postgres else ["server"]
        return ["server", *shared, "job", "warm process"]

    def kill(self, victim: str, choose: random.Random) -> bool:
        """SIGKILL, and start a replacement as an init system would. False if there is none."""
        if victim == "postgresql":
            self._postgres.crash()
            time.sleep(choose.uniform(0, 2))
            self._postgres.start()
        elif victim in ("server", "worker"):
            group = self.servers if victim == "server" else self.workers
            index = choose.randrange(len(group))
            self.orphans += group[index].descendants()
            group[index].kill()
            start = self._service.serve if victim == "server" else self._service.worker
            group[index] = start(wait=False)
        else:
            jobs = [job for host in self.workers or self.servers for job in host.jobs()]
            try:
                job = choose.choice(jobs)
                (job if victim == "job" else psutil.Process(os.getpgid(job.pid))).kill()
            except (IndexError, ProcessLookupError, psutil.NoSuchProcess):
                return False
        return True


class Releases:
    """Retrains, edits and promotes under one name, and always knows what the name must mean."""

    def __init__(self, ask: Callable[..., httpx.Response], outcome: Outcome, seed: int) -> None:
        self._ask, self._outcome, self._choose = ask, outcome, random.Random(seed)
        self.made: set[str] = set()
        self._sound: list[str] = []
        self._ever_served: set[str] = set()
        self._served, self._job, self._keys = "", None, itertools.count()
        self._retrain("checked")
        wait_for(self._follow)

    def step(self) -> None:
        luck = self._choose.random()
        if luck < 0.3:
            self._edit_twice_at_once()
        elif self._follow() and luck < 0.5:
            self._promote(self._choose.choice(self._sound))
        elif self._job is None:
            self._retrain(self._choose.choice(["checked", "unsound", "never"]))
        self._check()

    def audit(self) -> None:
        wait_for(self._follow, 180)
        self._check()

    def _retrain(self, kind: str) -> None:
        """An unsound version predicts another column, so the check must hold it back."""
        path = SMALL_JOB.replace("target=y", "target=c") if kind == "unsound" else SMALL_JOB
        path += f"&name=live&promote={'never' if kind == 'never' else 'checked'}"
        model = self._ask("POST", path, table(0), headers=self._key()).raise_for_status().json()
        self.made.add(model["id"])
        self._job = model["id"], kind

    def _follow(self) -> bool:
        if self._job is None:
            return True
        job, kind = self._job
        record = self._ask("GET", f"/models/{job}").json()
        if record["status"] in ("queued", "running"):
            return False
        self._job = None
        self._outcome.interruptions += record["attempts"] - (record["status"] == "ready")
        if record["status"] != "ready":
            self._require("interrupted 3 times" in record["error"], f"{job} ended badly: {record}")
            return True
        self._outcome.releases[f"{kind} retrains"] += 1
        self._require(bool(record["held_back"]) == (kind == "unsound"), f"{job} was misjudged")
        self._sound += [job] * (kind != "unsound")
        if kind == "checked":
            self._serve(job)
        return True

    def _promote(self, model: str) -> None:
        self._ask("POST", f"/models/{model}/promote").raise_for_status()
        self._outcome.releases["promotions"] += 1
        self._serve(model)

    def _edit_twice_at_once(self) -> None:
        def edit(key: dict[str, str]) -> httpx.Response:
            body = {"scale": {"p1": 0.999}, "note": key["Idempotency-Key"]}
            return self._ask("POST", "/models/live/edits", json=body, headers=key)

        with ThreadPoolExecutor(2) as pool:
            replies = list(pool.map(edit, [self._key(), self._key()]))
        accepted = [r.raise_for_status().json() for r in replies if r.status_code != 409]
        self._outcome.releases.update(edits=len(accepted), refused_edits=2 - len(accepted))
        if not self._follow() and self._job[1] != "never":
            self._require(not accepted, f"an edit hid the retrain {self._job[0]}")
        for model in sorted(accepted, key=lambda model: model["version"]):
            self._require(model["parent"] == self._served, f"{model['id']} lost {self._served}")
            self.made.add(model["id"])
            self._serve(model["id"])

    def _check(self) -> None:
        meant = self._ask("GET", "/models/live").json()["id"]
        reply = self._ask("POST", "/models/live/predict", table(N_TABLES, 5)).raise_for_status()
        before = self._served
        self._follow()
        self._require(meant in (before, self._served), f"the name means {meant}, not {before}")
        answered = reply.headers["model-id"]  # which may be a moment behind
        self._require(answered in self._ever_served, f"{answered} answered without a promotion")

    def _serve(self, model: str) -> None:
        self._served = model
        self._ever_served.add(model)

    def _key(self) -> dict[str, str]:
        return {"Idempotency-Key": f"release-{next(self._keys)}"}

    def _require(self, is_sound: bool, fault: str) -> None:
        self._outcome.faults += [] if is_sound else [fault]


class Client:
    """Keeps jobs coming, cancels and deletes some, and remembers all that it was told."""

    def __init__(self, cluster: Cluster, outcome: Outcome, seed: int) -> None:
        self._cluster, self._outcome, self._choose = cluster, outcome, random.Random(seed)
        self._tables: dict[str, int] = {}
        self._unfinished: set[str] = set()
        self._endings: dict[str, str] = {}
        self._expected: dict[int, list[float]] = {}
        for number in range(N_TABLES):  # undisturbed, so these are the right answers
            self._submit(number)
        wait_for(self._follow)
        self._releases = Releases(self._ask, outcome, seed)

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(0.2):
            if len(self._unfinished) < MOST_UNFINISHED:
                self._submit(self._choose.randrange(N_TABLES))
            self._follow()
            self._check(self._choose.choice(list(self._endings)))
            self._releases.step()

    def audit(self) -> None:
        with suppress(TimeoutError):
            wait_for(self._follow, 180)
        self._outcome.faults += [f"{model} never ended" for model in self._unfinished]
        for model in self._endings:
            self._check(model)
        self._releases.audit()
        stored, page = set(), {"next": None}
        while not stored or page["next"]:
            cursor = {"cursor": page["next"]} if page["next"] else {}
            page = self._ask("GET", "/models", params=cursor).json()
            stored |= {model["id"] for model in page["models"]}
        unknown = stored - {*self._tables, *self._releases.made}
        self._outcome.faults += [f"{model} is a duplicate" for model in unknown]
        self._outcome.faults += [f"{model} is lost" for model in self._releases.made - stored]
        self._outcome.endings.update(self._endings.values())

    def _submit(self, number: int) -> None:
        key = {"Idempotency-Key": f"job-{len(self._tables)}"}
        reply = self._ask("POST", SMALL_JOB, table(number), headers=key)
        model = reply.raise_for_status().json()["id"]
        self._tables[model] = number
        luck = self._choose.random() if len(self._tables) > N_TABLES else 1
        if luck < 0.05:
            self._ask("DELETE", f"/models/{model}")
            self._endings[model] = "deleted"
        elif luck < 0.1 and self._ask("POST", f"/models/{model}/cancel").is_success:
            self._endings[model] = "cancelled"
        else:
            self._unfinished.add(model)

    def _follow(self) -> bool:
        for model in sorted(self._unfinished):
            record = self._ask("GET", f"/models/{model}").json()
            if record["status"] in ("queued", "running"):
                continue
            self._unfinished.remove(model)
            self._endings[model] = record["status"]
            self._outcome.interruptions += record.get("attempts", 0) - (record["status"] == "ready")
            if record["status"] != "ready" and "interrupted 3 times" not in str(
                record.get("error")
            ):
                self._outcome.faults.append(f"{model} ended badly: {record}")
            self._check(model)
        return not self._unfinished

    def _check(self, model: str) -> None:
        reply = self._ask("GET", f"/models/{model}")
        status = "deleted" if reply.status_code == 404 else reply.json()["status"]
        if status != self._endings[model]:
            self._outcome.faults.append(f"{model} was {self._endings[model]} and is {status}")
        elif status == "ready":
            reply = self._ask("POST", f"/models/{model}/predict", table(N_TABLES, 50))
            found = reply.raise_for_status().json()["predictions"]
            self._outcome.predictions += 1
            if found != self._expected.setdefault(self._tables[model], found):
                self._outcome.faults.append(f"{model} predicts differently")

    def _ask(self, method: str, path: str, csv: bytes | None = None, **extra) -> httpx.Response:
        """Retry as a client should: on a lost connection or a 503, and on nothing else."""
        extra["headers"] = extra.get("headers", {}) | ({"Content-Type": "text/csv"} if csv else {})
        deadline = time.monotonic() + 300
        while time.monotonic() < deadline:
            client = self._choose.choice(self._cluster.servers).client
            with suppress(httpx.TransportError):
                reply = client.request(method, path, content=csv, **extra)
                if reply.status_code != 503:
                    if reply.is_server_error:
                        self._outcome.faults.append(f"{method} {path}: {reply.text}")
                    return reply
            time.sleep(0.1)
        raise TimeoutError(f"The service did not come back for {method} {path}.")


def run(
    folder: str, postgres: Postgres | None, kills: int, seed: int, forked: bool = True
) -> Outcome:
    outcome, choose, stop = Outcome(), random.Random(seed), threading.Event()
    url = postgres and postgres.new_database()
    settings = {"database_url": url, "stall_seconds": 4, "job_threads": 1}
    with Service(folder, None if forked else PROGRAM, **settings) as service:
        cluster = Cluster(service, postgres)
        started = time.monotonic()
        client = Client(cluster, outcome, seed)
        # As long as a few jobs take here, so that kills fall in every part of one on any machine.
        span = max(time.monotonic() - started, 1)
        with ThreadPoolExecutor(1) as pool:
            traffic, victims = pool.submit(client.run, stop), []
            try:
                while outcome.kills.total() < kills and not traffic.done():
                    # Dealt like cards, so that a short run also meets every kind.
                    victims = victims or choose.sample(cluster.victims(), len(cluster.victims()))
                    if choose.random() < 0.8:  # the other kills may fall during a start
                        cluster.wait_until_ready()
                    time.sleep(choose.uniform(0, span))
                    if cluster.kill(victims[-1], choose):
                        outcome.kills[victims.pop()] += 1
            finally:
                stop.set()
            traffic.result()
        client.audit()
    if outcome.interruptions > 2 * kills:  # no kill can reach more than two runs
        outcome.faults.append(f"{kills} kills cut {outcome.interruptions} runs short")
    outcome.faults += [
        f"process {p.pid} outlived its parent" for p in cluster.orphans if is_alive(p)
    ]
    store = Store(Settings(data_dir=service.data_dir, database_url=url))
    with store, store.database.read() as connection:
        kept = connection.scalars(sa.select(schema.training_data.c.model_id).distinct())
        outcome.faults += [f"{model} kept its training data" for model in kept]
    return outcome


def parser(description: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description.splitlines()[0])
    parser.add_argument("--only", choices=["sqlite", "postgresql"])
    return parser


def setups(only: str | None) -> Iterator[tuple[str, str, Postgres | None]]:
    """Each set-up's name, a folder for it, and its database server."""
    for name in [only] if only else ["sqlite", "postgresql"]:
        database = Postgres() if name == "postgresql" else nullcontext()
        with TemporaryDirectory() as folder, database as postgres:
            yield name, folder, postgres


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--kills", type=int, default=50)
    flags.add_argument("--seed", type=int, default=0)
    flags.add_argument("--forked", action="store_true", help="spare each restart its imports")
    arguments, has_faults = flags.parse_args(), False
    for setup, folder, postgres in setups(arguments.only):
        outcome = run(folder, postgres, arguments.kills, arguments.seed, arguments.forked)
        print(f"{setup}: {outcome.kills.total()} kills {dict(outcome.kills)}")
        print(f"  {outcome.endings.total()} jobs {dict(outcome.endings)}")
        print(f"  under one name: {dict(outcome.releases)}")
        print(f"  {outcome.interruptions} runs cut short")
        print(f"  {outcome.predictions} batches of predictions compared")
        print(f"  {len(outcome.faults)} faults", *outcome.faults, sep="\n    ", flush=True)
        has_faults |= bool(outcome.faults)
    raise SystemExit(has_faults)


if __name__ == "__main__":
    main()
