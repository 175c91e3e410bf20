"""The first theorem's q(n) beside q_A and q_E, for the power law on the coarser mesh."""

import experiment
import study


def compute(size):
    return {
        f"r = {r}": {"Kačanov": study.scalar(study.power_law(r), size.coarse, steps=100)}
        for r in (1.3, 1.1)
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.energy, experiment.factors("q_A", "q_n", "q_E"))
