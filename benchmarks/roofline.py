"""Measure the CPU's bandwidth and arithmetic rate, and how near each main kernel comes to them.

A kernel's limit is the longer of two times: its operations at the rate of a matrix product, and the
bytes that it has to move, counting each array once, at the rate of ``a += b``.
"""

import math
import re

import numpy as np
from common import camera, header, headline, noisy, race, row

import tvq_core as tvq
from tvq_core.backend.kernels.flows import sideways_step, upward_step
from tvq_core.backend.kernels.primal_dual import dual_step, primal_step
from tvq_core.backend.kernels.threads import num_threads, run_together
from tvq_core.backend.kernels.unrolling import trace
from tvq_core.model.operators.wavelet import WaveletTransform, filters_of
from tvq_core.solvers.engine.run import Run
from tvq_core.solvers.max_flow import Flows
from tvq_core.solvers.multigrid import _Level
from tvq_core.solvers.problem import DataTerm, Domain, Problem
from tvq_core.tasks.tomography.geometry import radon_of


def operations(model, *kernels):
    """Count what kernels do to a pixel's values, from their traces. Indexing is free."""
    count = 0
    for kernel in kernels:
        indices, values = {"j"}, set()
        for line in trace(kernel, model, lanes=True).lines:
            target, expression = line.split(" = ")
            names = set(re.findall(r"\w+", expression))
            if names & values and "[" not in target:
                count += 1
                values.add(target)
            elif names & indices:
                (values if "[" in expression else indices).add(target)
    return count


def primal_dual(shape, prior, channels=1):
    """Return a call, its units of work, and the operations and the bytes of each."""
    data = noisy(np.stack([camera(shape)] * channels))
    problem = Problem(DataTerm(data), prior, 0.1, Domain((1.0,) * len(shape)))
    run = Run(problem, 1, None)
    model, launcher, steps = run.saddle.model, run._launcher, np.tile([0.3, 0.1, 1, 1], (16, 1))
    moved = model.data.nbytes + 2 * (2 * model.primal.nbytes + model.dual.nbytes)
    pixels, passes = math.prod(shape), math.ceil(16 / launcher._sweeps.depth)
    work = operations(model, dual_step, primal_step), moved * passes / 16 / pixels
    return lambda: launcher.iterate(steps), 16 * pixels, *work


def max_flow(layers=31, shape=(512, 512)):
    cost = np.random.default_rng(0).random((layers + 1, *shape), np.float32)
    flows = Flows(cost, [1] * layers, cost[0], [1, 1], True)
    count = operations(flows._model, sideways_step, upward_step) / layers
    moved = 4 * (6 + 5) / 16  # Each array is read, and all but the costs written, in one pass.
    return lambda: flows.iterate(16), 16 * layers * math.prod(shape), count, moved


def smoother(shape=(257, 257, 257)):
    level = _Level(shape, np.ones(3), False, np)
    return level.smooth, 2 * math.prod(shape), 15, 2 * 12  # Each colour is a pass.


def wavelet(shape=(2, 2048, 2048)):
    planes, transform = np.ones(shape, np.float32), WaveletTransform(filters_of("db2"), 1, (1,))
    return lambda: transform._split(planes, (1,), 1), planes.size, 2 * 2 * 4, 12


def rays(side=512, angles=180):
    radon = radon_of(np.arange(angles), side, side / 2, None, (side, side))
    image = np.ones((1, side, side), np.float32)
    return lambda: radon.adjoint(radon.forward(image)), angles * side**2, 9 + 27, 16 / angles


def kernels(_):
    halves = np.ones((num_threads(), 2, 2**26 // num_threads()), np.float32)
    jobs, matrix = [(a, b, a) for a, b in halves], np.ones((2048, 2048), np.float32)
    cases = {
        "TV, 2048²": primal_dual((2048, 2048), tvq.TV()),
        "TV, 128 x 256²": primal_dual((128, 256, 256), tvq.TV()),
        "TV with q = 0.5, 2048²": primal_dual((2048, 2048), tvq.TV(q=0.5)),
        "TGV, 2048²": primal_dual((2048, 2048), tvq.TGV()),
        "Nuclear TV, 1024² x 3": primal_dual((1024, 1024), tvq.TV(coupling="nuclear"), 3),
        "Max-flow, a layer of 512²": max_flow(),
        "Multigrid's smoother, 257³": smoother(),
        "A wavelet's two filters, 2048²": wavelet(),
        "Projecting and back, a view of 512²": rays(),
    }
    calls = [lambda: run_together(np.add, jobs), lambda: matrix @ matrix]
    adding, multiplying, *times = race(
        *calls, *(case[0] for case in cases.values()), rounds=6, budget=0.4
    )
    bandwidth, rate = 1.5 * halves.nbytes / adding / 1e9, 2 * len(matrix) ** 3 / multiplying / 1e9
    print(machine := f"{bandwidth:.0f} GB/s, and {rate:.0f} GFLOP/s in float32", end="\n\n")
    headline("This CPU", machine)
    header("Kernel, a pixel", "Operations", "Bytes", "ns", "Limit, ns", "Set by", "Times the limit")
    for (name, (_, units, count, moved)), taken in zip(cases.items(), times, strict=True):
        limit, cause = max((count / rate, "arithmetic"), (moved / bandwidth, "memory"))
        each = 1e9 * taken / units
        row(
            name,
            f"{count:.0f}",
            f"{moved:.1f}",
            f"{each:.2f}",
            f"{limit:.2f}",
            cause,
            f"{each / limit:.1f}",
        )
        headline(f"Kernel: {name}", f"{each:.2f} ns a pixel", f"{limit:.2f} ns, by {cause}")


PARTS = (kernels,)
