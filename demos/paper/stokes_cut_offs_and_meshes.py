"""Beyond the paper: the rate for Stokes flow barely depends on the cut-offs or on the mesh."""

import experiment
import study


def compute(size):
    power = study.power_law(1.3)
    return {
        "2D, r = 1.5, cut-offs $10^{∓a}$": {
            f"a = {a}": study.stokes(study.with_ratio("power", a), 2, size.square)
            for a in range(1, 6)
        },
        "2D, r = 1.3": {
            f"n = {n}": study.stokes(power, 2, n)
            for n in (size.square * k // 4 for k in (1, 2, 4, 8))
        },
        "3D, r = 1.3": {
            f"n = {n}": study.stokes(power, 3, n) for n in (size.cube * k // 3 for k in (2, 3, 4))
        },
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.energy)
