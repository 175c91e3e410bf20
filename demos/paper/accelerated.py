"""Beyond the paper: the accelerated method beside Kačanov's, each with its error bound."""

import experiment
import study


def compute(size):
    methods = {"Kačanov": "kacanov", "accelerated": "accelerated"}
    return {
        f"Stokes, power law, r = {r}": {
            label: study.stokes(study.power_law(r), 2, size.square, 40, method)
            for label, method in methods.items()
        }
        for r in (1.3, 1.1)
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.energy_and_bound)
