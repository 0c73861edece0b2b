"""Reproduce one experiment of the survey: `python experiments/survey NAME --size quick`."""

import argparse
from pathlib import Path

import applications
import images
import recovery
from harness import Harness

EXPERIMENTS = {
    "phase_transition": recovery.phase_transition,
    "running_time": recovery.running_time,
    "problem_sizes": recovery.problem_sizes,
    "noise": recovery.noise,
    "images": images.run,
    "applications": applications.run,
}

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("name", choices=EXPERIMENTS)
parser.add_argument("--size", choices=("quick", "full"), default="quick")
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--folder", default="", help="the images; by default one that matplotlib ships")
parser.add_argument("--output", type=Path, default=Path("survey-results"))
options = parser.parse_args()
harness = Harness(**vars(options))
try:
    harness.publish(*EXPERIMENTS[options.name](harness))
except KeyboardInterrupt:
    parser.exit(130, "Interrupted. The same command goes on from what was finished.\n")
