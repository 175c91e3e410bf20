"""Beyond the paper: the factors for Taylor–Hood Stokes flow, in 2D and in 3D."""

import experiment
import study


def compute(size):
    runs = {
        "2D, Carreau, r = 1.3": (study.carreau(1.3, mu_0=1, mu_inf=0.01), 2, size.square),
        "2D, power law, r = 1.1": (study.power_law(1.1), 2, size.square),
        "3D, power law, r = 1.3": (study.power_law(1.3), 3, size.cube),
    }
    return {title: {"Kačanov": study.stokes(*run)} for title, run in runs.items()}


if __name__ == "__main__":
    experiment.run(
        __file__,
        compute,
        experiment.energy_and_bound,
        experiment.factors("q_W", "q_A", "q_S", "q_E"),
    )
