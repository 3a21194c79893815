"""Run benchmarks, each in a process of its own on one thread: python benchmarks/run.py [NAME ...]"""

import os
import subprocess
import sys
from pathlib import Path

NAMES = (
    "probing",
    "tips",
    "electrodes",
    "rims",
    "fitting",
    "solvers",
    "accuracy",
    "recovery",
    "instrument",
    "spots",
    "rig",
    "calibration",
    "geometry",
    "posteriors",
    "forms",
    "heat",
    "planning",
    "studies",
    "inspection",
    "scaling",
)

environment = {**os.environ, "OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    subprocess.run([sys.executable, Path(__file__).with_name(f"{name}.py")], env=environment, check=True)
