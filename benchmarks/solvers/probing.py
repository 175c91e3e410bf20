"""Time 1,000 probes at random points of the 3D stirred box. The first builds the index."""

import json
import sys
import time

from ours import solved

# isort: split
import numpy as np
import stirred_box as box

solution = solved(box.dolfinx_mesh(3, int(sys.argv[1])))
points = np.random.default_rng(0).random((1000, 3))
start = time.perf_counter()
for point in points.tolist():
    solution.probe(point)
between = time.perf_counter()
solution.sample(points)
times = {"seconds": between - start, "sample_seconds": time.perf_counter() - between}
print(json.dumps({"unknowns": solution.problem.unknowns, **times}))
