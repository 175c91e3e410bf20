"""Beyond the paper: with r(x), the least exponent sets the factors."""

import experiment
import study


def compute(size):
    exponents = {"r = 1.2 + 0.7x": lambda x: 1.2 + 0.7 * x[0], "r = 1.2": 1.2}
    return {
        title: {"Kačanov": study.stokes(study.power_law(r), 2, size.square)}
        for title, r in exponents.items()
    }


if __name__ == "__main__":
    experiment.run(
        __file__, compute, experiment.energy_and_bound, experiment.factors("q_A", "q_S", "q_E")
    )
