#!/usr/bin/env bash
# Installs the last commit outside the checkout, from a wheel and from a git URL. Each must step
# with no extras, and run the demo with them. It needs a package index, so is not part of `make test`.
set -euo pipefail
repository=$(cd "$(dirname "$0")/.." && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
"${PYTHON:-python3}" -m pip wheel --quiet --no-deps "git+file://$repository"

for source in "file://$scratch/$(echo stridegym-*.whl)" "git+file://localhost$repository"; do
  echo "== $source"
  cd "$(mktemp -d -p "$scratch")"
  "${PYTHON:-python3}" -m venv venv
  install=(venv/bin/python -m pip install --quiet --constraint "$repository/constraints.txt")
  "${install[@]}" "stridegym @ $source"
  venv/bin/python -c "
import gymnasium as gym, stridegym
env = gym.make('stridegym/Runner-v0')
env.reset(seed=0)
assert env.step(env.unwrapped.reference_action())[1] > 0.5"
  "${install[@]}" "stridegym[all] @ $source"
  venv/bin/stridegym demo
  ls demo
done
