"""Fit the synergies of RunnerSynergy-v0 to the shipped strides.

Sources are not unique, so the fit is shipped as a file. Its policy and gains depend on it.
"""

from stridegym import configs
from stridegym.core import Stride
from stridegym.core.synergies import fit_synergies

SOURCES = 4  # two sides of these, and the cadence, stay within ten numbers

if __name__ == "__main__":
    fit = fit_synergies(map(Stride.builtin, Stride.builtin_speeds()), SOURCES, delays="shared")
    fit.save(configs.ROOT / "synergies" / "runner.npz", overwrite=True)
    print(f"{SOURCES} sources explain {fit.explained:.2%} of the joint angles' variance.")
