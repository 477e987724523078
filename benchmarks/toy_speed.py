"""Times the toy study's training against the paper's loop in PyTorch, on the CPU.

    python benchmarks/toy_speed.py

Both train the same networks, from the same weights, on the same batches. PyTorch runs eagerly with
fused Adam, and its clock leaves out imports and making the tensors. Ours includes making the data
and, for the sweep, starting the workers and compiling.
"""

import argparse
import copy
import dataclasses
import itertools
import statistics
import time
from collections.abc import Callable, Sequence
from typing import Any

import loky
import numpy as np

from exceedance_jax.toy import networks, sweeps
from exceedance_jax.toy.study import Network, Study

# Training seconds, and each network's validation losses.
Timing = tuple[float, list[np.ndarray]]


def torch_fit(study: Study, network: Network) -> tuple[float, np.ndarray]:
    import torch

    replica = networks.replica(study, network)
    table = torch.from_numpy(replica.constants[1])
    x, y = table[:, :-1].contiguous(), table[:, -1:].contiguous()
    layers: list[torch.nn.Module] = []
    for dense in replica.params["params"].values():
        linear = torch.nn.Linear(*dense["kernel"].shape)
        linear.weight.data = torch.tensor(np.asarray(dense["kernel"]).T).contiguous()
        linear.bias.data = torch.tensor(np.asarray(dense["bias"]))
        layers += [linear, torch.nn.ReLU(inplace=True)]
    model = torch.nn.Sequential(*layers[:-1])
    loss = torch.nn.MSELoss() if network.level is None else torch.nn.BCEWithLogitsLoss()
    adam = torch.optim.Adam(model.parameters(), study.learning_rate, fused=True)
    count = study.training_rows(network.size)

    start, curve = time.perf_counter(), []
    for epoch in range(study.max_epochs):
        order = torch.from_numpy(study.random("order", epoch).permutation(count))
        for rows in order.split(study.batch_size):
            adam.zero_grad()
            loss(model(x.index_select(0, rows)), y.index_select(0, rows)).backward()
            adam.step()
        with torch.no_grad():
            curve.append(loss(model(x[count:]), y[count:]).item())
        if np.argmin(curve) == epoch:
            best = copy.deepcopy(model.state_dict())
        elif epoch - np.argmin(curve) >= study.patience:
            break
    model.load_state_dict(best)
    return time.perf_counter() - start, np.array(curve)


def in_torch(study: Study, share: Sequence[Network]) -> Timing:
    seconds, curves = zip(*(torch_fit(study, network) for network in share), strict=True)
    return sum(seconds), list(curves)


def in_jax(study: Study, share: Sequence[Network]) -> Timing:
    start = time.perf_counter()
    trained = networks.train(study, share)
    return time.perf_counter() - start, [one.validation_loss for one in trained]


@dataclasses.dataclass
class Contender:
    """A way to train, in processes of its own that stay warm between measurements."""

    train: Callable[[Study, Sequence[Network]], Timing]
    processes: int
    threads: int

    def __post_init__(self) -> None:
        names = ("PJRT_NPROC", "OMP_NUM_THREADS", "MKL_NUM_THREADS")
        env = dict.fromkeys(names, str(self.threads)) | {"OPENBLAS_NUM_THREADS": "1"}
        self.pools = [loky.ProcessPoolExecutor(1, env=env) for _ in range(self.processes)]

    def __str__(self) -> str:
        library = "PyTorch" if self.train is in_torch else "exceedance_jax"
        return f"{library}, {self.processes} process(es) of {self.threads} thread(s)"

    def run(self, study: Study, chosen: Sequence[Network]) -> Timing:
        """The seconds are the mean over processes, as if they had shared the work perfectly."""
        futures = [
            pool.submit(self.train, study, chosen[index :: self.processes])
            for index, pool in enumerate(self.pools)
        ]
        seconds, curves = zip(*(future.result() for future in futures), strict=True)
        return statistics.mean(seconds), list(itertools.chain(*curves))


def per_epoch(contenders: Sequence[Contender], rounds: int) -> list[float]:
    """Median milliseconds per model-epoch. Rounds alternate, so that drift meets all alike."""
    study = Study(rho2=(1.0,), levels=(0.05,), max_epochs=25, patience=25)
    times: list[list[float]] = [[] for _ in contenders]
    for _ in range(1 + rounds):  # The first warms up.
        for contender, own in zip(contenders, times, strict=True):
            count = contender.processes * (1 if contender.train is in_torch else 4)
            seconds, _ = contender.run(study, [Network(2**15, 1.0, 0.05, i) for i in range(count)])
            own.append(1e3 * seconds / (count * study.max_epochs))
    for contender, own in zip(contenders, times, strict=True):
        kept = own[1:]
        print(f"{statistics.median(kept):6.1f} ms ({min(kept):.1f}-{max(kept):.1f})  {contender}")
    return [statistics.median(own[1:]) for own in times]


def show(name: Any, seconds: float, curves: Sequence[np.ndarray]) -> None:
    epochs, loss = sum(map(len, curves)), np.mean([curve.min() for curve in curves])
    print(f"{seconds:6.1f} s, {epochs} model-epochs, mean best validation loss {loss:.5f}  {name}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--replicates", type=int, default=5, help="of the sweep; 0 skips it")
    options = parser.parse_args()
    cores = loky.cpu_count()
    single = [Contender(in_torch, 1, threads) for threads in sorted({1, cores})]
    parallel = Contender(in_torch, cores, 1)
    ours = [Contender(in_jax, processes, 1) for processes in sorted({1, cores})]

    print("Per model-epoch: median (range)")
    times = per_epoch([*single, parallel, *ours], options.rounds)
    if not options.replicates:
        return
    study = Study(levels=(0.001, 0.05), replicates=options.replicates)
    print(f"A sweep of {len(study.networks())} networks, to early stopping")
    start = time.perf_counter()
    trained = sweeps.train_all(study).values()
    show("exceedance_jax", time.perf_counter() - start, [one.validation_loss for one in trained])
    best = single[int(np.argmin(times[: len(single)]))]
    show(best, *best.run(study, study.networks()))


if __name__ == "__main__":
    main()
