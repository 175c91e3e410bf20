"""Blood through a stenosis at Re 300, without inertia and with it."""

from pathlib import Path

import kacanov_fluids as kf

# --8<-- [start:flow]
artery = kf.read_mesh(Path(__file__).with_name("stenosis.geo"), scale=1e-3)
blood = kf.rheology.carreau(eta_0=0.056, eta_inf=0.00345, relaxation_time=3.313, n=0.3568)
boundaries = {
    "inlet": kf.FlowRate(3.07e-6),
    "outlet": kf.Pressure(0, resistance=4e9),  # the vessels downstream, in Pa s/m³
    "default": kf.NoSlip(),
}
for inertia in (False, True):
    problem = kf.Stokes(
        artery, blood, boundaries=boundaries, axisymmetric=True, density=1060, inertia=inertia
    )
    solution = kf.solve(problem, accuracy=0.01)
    drop, bar = solution.pressure_drop, solution.errors["pressure_drop"]
    shear = solution.boundaries["wall"].max_shear_stress
    print(f"inertia={inertia}: drop {drop:.1f} ± {bar:.1g} Pa, wall shear up to {shear:.0f} Pa")

print(f"Pressure at the outlet: {solution.boundaries['outlet'].mean_pressure:.0f} Pa")
solution.save("stenosis")
# --8<-- [end:flow]
