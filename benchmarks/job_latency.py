"""What the service adds to a small fit, and how soon a cancel frees the CPU.

python -m benchmarks.job_latency [--only sqlite]
"""

import time
from statistics import median

from benchmarks.faults import parser, setups, table
from forest_garrote.model.options import Options
from forest_garrote.tables import prepare, read_table
from forest_garrote.training.fit import fit
from forest_garrote.warmup import warm_training
from forest_garrote_service.settings import Settings
from tests.service_harness import PROGRAM, Process, Server, Service, is_alive, wait_for

ROUNDS = 9
CSV = {"Content-Type": "text/csv"}


def added_seconds(server: Server) -> tuple[list[float], list[float]]:
    """The fit in this process, and what jobs sent back to back take beyond it."""
    data = table(0)
    dataset, local, served = prepare(read_table(data), "y"), [], []
    for _ in range(ROUNDS):  # the first job after a start counts too
        start = time.perf_counter()
        reply = server.client.post("/models?target=y&wait=60", content=data, headers=CSV)
        served.append(time.perf_counter() - start)
        if reply.status_code != 201:
            raise SystemExit(f"The job did not succeed: {reply.text}")
    for _ in range(ROUNDS):
        start = time.perf_counter()
        fit(dataset, Options(), n_jobs=-1)
        local.append(time.perf_counter() - start)
    return local, [seconds - median(local) for seconds in served]


def cancel_seconds(server: Server, trainer: Process) -> float:
    path = "/models?target=y&n_trees=2000&n_folds=100"
    model = server.client.post(path, content=table(0, 5000), headers=CSV).headers["Location"]
    wait_for(lambda: server.client.get(model).json()["progress"] > 0)
    [process] = trainer.jobs()
    start = time.perf_counter()
    server.client.post(f"{model}/cancel").raise_for_status()
    wait_for(lambda: not is_alive(process), every=0.005)
    return time.perf_counter() - start


def main() -> None:
    warm_training()
    print("| Set-up | Warm fit, s | Added, median | Added, worst | Cancel to idle, worst |")
    print("| --- | --- | --- | --- | --- |")
    for name, folder, postgres in setups(parser(__doc__).parse_args().only):
        url = postgres and postgres.new_database()
        with Service(
            folder, PROGRAM, database_url=url, job_niceness=Settings().job_niceness
        ) as service:
            server = service.serve()
            trainer = service.worker() if postgres else server
            local, added = added_seconds(server)
            cancel = max(cancel_seconds(server, trainer) for _ in range(ROUNDS))
        figures = median(local), median(added), max(added), cancel
        print(f"| {name} |", *(f"{figure:.2f} |" for figure in figures))


if __name__ == "__main__":
    main()
