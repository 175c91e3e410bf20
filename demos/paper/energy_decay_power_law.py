"""The energy's decay and the contraction factors for the relaxed power law."""

import experiment
import study


def compute(size):
    return {
        f"r = {r}": {"Kačanov": study.scalar(study.power_law(r), size.fine, steps=100)}
        for r in (1.3, 1.1)
    }


if __name__ == "__main__":
    experiment.run(
        __file__,
        compute,
        experiment.energy_and_bound,
        experiment.factors("q_W", "q_A", "q_S", "q_E"),
    )
