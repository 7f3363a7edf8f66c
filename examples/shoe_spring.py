"""What does a spring between the shoes do to the cost of running?

python shoe_spring.py [STEPS_A_MINUTE ...]

Simpson et al. 2019 (J Exp Biol, PMC6765174) tied runners' shoes together with a rubber band. At
2.7 m/s they took quicker steps, and saved 6.4 %. Here a runner with muscles takes each cadence with
and without such a band, and keeps the cheapest. Each solve takes some seconds.
"""

import sys
from dataclasses import replace

from stridegym.core import Model, Spring, gait, solve_stride

SPEED, MEASURED_SAVING = 2.7, 0.064
LACES = (0.08, -0.02)  # m, forward and up from the ankle
CADENCES = (150, 164, 180, 200, 225, 240)  # steps last whole frames

plain = Model.load("muscular")
band = Spring(
    "band",
    stiffness=120.0,
    rest_length=0.25 * (plain.segment("r_thigh").length + plain.segment("r_shank").length),
    pulls_only=True,
    segments=("r_foot", "l_foot"),
    points=(LACES, LACES),
)
tied = replace(plain, springs=(band,))

if __name__ == "__main__":
    print("Steps a minute  Plain  With the band, J/(kg m)")
    rows = []
    for cadence in map(float, sys.argv[1:] or CADENCES):
        strides = [solve_stride(None, body, SPEED, cadence) for body in (plain, tied)]
        rows.append([gait.measure(stride).metabolic_cost for stride in strides])
        print(f"{cadence:14.0f}{rows[-1][0]:7.2f}{rows[-1][1]:15.2f}", flush=True)
    without, with_band = map(min, zip(*rows, strict=True))
    print(f"Predicted saving {1 - with_band / without:.1%}; measured {MEASURED_SAVING:.1%}")
    if rows[-1][0] == without:
        print("The last cadence was the cheapest. People's cost is least near 170 steps a minute.")
