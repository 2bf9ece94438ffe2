"""Running tasks in this process, in local processes or on a Dask cluster.

A task that raises, or whose process dies, gives a `Failure`; the others go on.
"""

import os
import signal
import threading
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle
import psutil
from joblib import cpu_count
from joblib.externals.loky import ProcessPoolExecutor
from tqdm.auto import tqdm

from pypsa_ffr.errors import InputError, SolveError
from pypsa_ffr.studies.solving.overheard import Heard, overheard, say_once
from pypsa_ffr.studies.solving.scenario import Scenario

Done: TypeAlias = Generator[tuple[int, tuple[Any, Heard]], None, None]  # position, result and log

# The share of the free memory that local workers may be expected to fill.
MEMORY_SHARE = 0.8
CONNECT_SECONDS = 10

# linopy's options and the loggers belong to the process, and a Dask worker may have many threads.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Task:
    """A call of `work(scenario)`. A scenario that tasks share is pickled only once."""

    scenario: Scenario
    work: Callable[[Scenario], Any]
    cases: int = 1  # for the progress bar
    models: float = 1.0  # how many it holds at once

    @property
    def memory(self) -> float:
        return self.scenario.memory + (self.models - 1) * self.scenario.model_memory


@dataclass(frozen=True)
class Failure:
    """What a task gives if it raised, or if its process died."""

    error: str

    @classmethod
    def of(cls, error: Exception) -> "Failure":
        is_ours = isinstance(error, InputError | SolveError)
        return cls(str(error) if is_ours else f"{type(error).__name__}: {error}")


def runner_faults(workers: int | None, scheduler: Any) -> Iterator[str]:
    if workers is not None and not (isinstance(workers, Integral) and workers >= 1):
        yield f"workers is {workers!r}; use a whole number of 1 or more, or None for all cores."
    if scheduler is not None and not (isinstance(scheduler, str) or hasattr(scheduler, "submit")):
        yield f"scheduler is {scheduler!r:.60}; give a Dask scheduler's address, or a Client."
    if scheduler is not None and workers is not None:
        yield f"workers is {workers!r}, but a cluster has its own; leave it or scheduler out."


def run(
    tasks: Sequence[Task],
    finish: Callable[[int, Any], None],
    workers: int | None,
    scheduler: Any,
    progress: bool,
    said: set[str] | None = None,
) -> None:
    """Call `finish` with each task's position and result, as soon as there is one.

    The tasks' warnings are logged once, unless they have been `said`.
    """
    said = set() if said is None else said
    if not tasks:
        return
    if scheduler is not None:
        done = _on_cluster(tasks, scheduler)
    elif workers == 1 or len(tasks) == 1:
        done = ((i, _attempt(task.scenario, task.work)) for i, task in enumerate(tasks))
    else:
        done = _in_processes(tasks, workers or default_workers(tasks))
    total = sum(task.cases for task in tasks)
    bar = tqdm(desc="Solving", total=total, unit="case", disable=not progress, smoothing=0)
    with bar, closing(done):
        for position, (result, heard) in done:
            say_once(heard, said)
            finish(position, result)
            bar.update(tasks[position].cases)


def default_workers(tasks: Sequence[Task]) -> int:
    """One for each core, as far as the memory goes. A few more share them, and none waits."""
    need, cores = max(task.memory for task in tasks), cpu_count()
    wanted = len(tasks) if cores < len(tasks) <= 1.5 * cores else cores
    return max(1, min(wanted, int(MEMORY_SHARE * _free_memory() / need)))


def threads_for(count: int, workers: int | None, scheduler: Any) -> int:
    """For each of `count` tasks: the cores that the others leave idle."""
    return 1 if scheduler is not None else max((workers or cpu_count()) // max(count, 1), 1)


def _free_memory() -> int:
    """Bytes, and no more than the limit of a container."""
    free = psutil.virtual_memory().available
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        with suppress(OSError, ValueError):
            free = min(free, int(Path("/sys/fs/cgroup", name).read_text()))
    return free


def _attempt(scenario: Scenario | bytes, work: Callable[[Scenario], Any]) -> tuple[Any, Heard]:
    with _ONE_AT_A_TIME, overheard() as heard:
        try:
            given = cloudpickle.loads(scenario) if isinstance(scenario, bytes) else scenario
            result = work(given)
        except Exception as error:  # a user's hook may raise anything
            result = Failure.of(error)
    return result, list(dict.fromkeys(heard))


def _packed(tasks: Sequence[Task]) -> dict[int, bytes]:
    """Each scenario for transport, by its `id`."""
    scenarios = {id(task.scenario): task.scenario for task in tasks}
    try:
        return {key: cloudpickle.dumps(scenario) for key, scenario in scenarios.items()}
    except Exception as error:  # pickling runs the objects' own code
        raise InputError(
            f"The hooks cannot be sent to another process ({error}). Keep open files and "
            "connections out of them, or pass workers=1."
        ) from error


def _in_processes(tasks: Sequence[Task], workers: int) -> Done:
    """Run `tasks` in local processes, yielding each result as it comes.

    Each process has a pool to itself, since one death breaks every task of a pool.
    """
    packed, waiting = _packed(tasks), list(enumerate(tasks))[::-1]
    running: dict[Future, tuple[int, ProcessPoolExecutor]] = {}
    idle: list[ProcessPoolExecutor] = []
    with ExitStack() as stack, warnings.catch_warnings():
        # loky replaces a process whose memory has grown, which is welcome here.
        warnings.filterwarnings("ignore", "A worker stopped while some jobs")
        while waiting or running:
            while waiting and len(running) < workers:
                pool = idle.pop() if idle else _new_pool(stack)
                with suppress(BrokenExecutor):
                    position, task = waiting[-1]
                    future = pool.submit(_attempt, packed[id(task.scenario)], task.work)
                    running[future] = waiting.pop()[0], pool
            # Ctrl-C does not reliably break a wait that has no timeout.
            for future in wait(running, timeout=0.2, return_when=FIRST_COMPLETED).done:
                position, pool = running.pop(future)
                idle.append(pool)
                yield position, _outcome(future)


def _new_pool(stack: ExitStack) -> ProcessPoolExecutor:
    """A pool of one process. loky's fresh interpreter does not run the user's script again."""
    threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    pool = ProcessPoolExecutor(1, initializer=_start_worker, initargs=(os.getpid(),), env=threads)
    stack.callback(pool.shutdown, kill_workers=True)
    return pool


def _start_worker(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end when it does, even if it is killed."""

    def watch() -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(parent)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    tqdm.set_lock(threading.RLock())  # its own lock is a semaphore, which a killed process leaks
    threading.Thread(target=watch, daemon=True).start()


def _outcome(future: Any) -> tuple[Any, Heard]:
    try:
        return future.result()
    except Exception as error:  # `_attempt` raises nothing, so the worker itself is at fault
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            return Failure("Its process died, perhaps for lack of memory. Try fewer workers."), []
        return Failure(f"The worker failed. {type(error).__name__}: {error}"), []


def _on_cluster(tasks: Sequence[Task], scheduler: Any) -> Done:
    """Run `tasks` on a Dask cluster, yielding each result as it comes.

    Inputs and results go through the scheduler, so workers need no shared file system.
    """
    try:
        import distributed
    except ImportError as error:
        raise InputError(
            "scheduler needs Dask; install the package 'distributed', or leave scheduler out."
        ) from error
    with ExitStack() as stack:
        is_address = isinstance(scheduler, str)
        client = stack.enter_context(_connect(scheduler)) if is_address else scheduler
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, an input can be had again after a worker's death; scattered data cannot.
            sent = {k: client.submit(bytes, data, pure=False) for k, data in _packed(tasks).items()}
        futures = {
            client.submit(_attempt, sent[id(task.scenario)], task.work, pure=False): position
            for position, task in enumerate(tasks)
        }
        stack.callback(lambda: futures and client.cancel(list(futures)))
        for future in distributed.as_completed(list(futures), loop=client.loop):
            yield futures.pop(future), _outcome(future)


def _connect(address: str) -> Any:
    from distributed import Client
    from distributed.comm import resolve_address

    try:
        resolve_address(address)  # a Client that is given a malformed one hangs on closing
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address!r} ({error}). Start one with `dask scheduler`, "
            "and give its address, such as 'tcp://127.0.0.1:8786'."
        ) from error
