"""q_H, which needs no reference, beside q_E, for the power law."""

import experiment
import study


def compute(size):
    return {
        f"r = {r}": {"Kačanov": study.scalar(study.power_law(r), size.fine, steps=100)}
        for r in (1.3, 1.1)
    }


if __name__ == "__main__":
    experiment.run(__file__, compute, experiment.factors("q_A", "q_H", "q_E"))
