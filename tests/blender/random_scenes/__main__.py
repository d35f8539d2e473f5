"""Judges the random scenes of a range of seeds. Run it in an environment that has `bpy`."""

import argparse
import faulthandler
import os
import sys
import tempfile
import time
import traceback
from collections import Counter
from pathlib import Path

import build
from building.extension_libraries import THIS_SYSTEM


def parse_arguments():
    parser = argparse.ArgumentParser("python -m tests.blender.random_scenes", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("last", type=int, nargs="?", help="the last seed (default: the first)")
    parser.add_argument("--zip", type=Path, help="the extension (default: this checkout's)")
    parser.add_argument(
        "--save",
        type=Path,
        metavar="X.blend",
        help="save the scene of one seed as it is before the job, and print all reports",
    )
    parser.add_argument("--shrink", action="store_true", help="drop features while a fault stays")
    parser.add_argument("--only", metavar="TEXT", help='do only the jobs that say so, as "shot"')
    arguments = parser.parse_args()
    arguments.last = arguments.first if arguments.last is None else arguments.last
    if arguments.last < arguments.first:
        parser.error("the last seed is before the first")
    if arguments.save and arguments.last != arguments.first:
        parser.error("--save takes a single seed")
    return arguments


def install(extension, profile):
    os.environ["BLENDER_USER_RESOURCES"] = profile
    import bpy

    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.extensions.package_install_files(
        filepath=str((extension or build.build_zip(Path(profile), THIS_SYSTEM)).resolve()),
        repo="user_default",
        enable_on_install=True,
    )


def shrink(seed, features, job, fault):
    """The features that are left when no more can go without losing this fault."""
    from .trial import Trial

    for name in features:
        fewer = [other for other in features if other != name]
        left = {(other.kind, other.name) for other in Trial(seed, fewer, job).faults}
        if (fault.kind, fault.name) in left:
            return shrink(seed, fewer, job, fault)
    return features


def run(arguments):
    """Prints a line for each job that fails, and a tally. Gives the number of failing seeds."""
    from .plans import draw_features, draw_jobs
    from .trial import Trial, describe

    seeds = range(arguments.first, arguments.last + 1)
    tried, failed, outcomes, failing = Counter(), Counter(), Counter(), set()
    for seed in seeds:
        for job in draw_jobs(seed):
            if arguments.only and arguments.only not in " ".join(job.traits()):
                continue
            features = draw_features(seed)
            try:
                trial = Trial(seed, features, job)
            except Exception as error:
                error.add_note(f"The seed is {seed}.")
                raise
            tried.update(features + job.traits())
            if trial.faults and arguments.shrink:
                features = shrink(seed, features, job, trial.faults[0])
            if arguments.save or (trial.faults and arguments.shrink):
                # A job that passes must not overwrite the shrunk scene of one that failed.
                trial = Trial(seed, features, job, None if failing else arguments.save)
            if arguments.save:
                print(job, *features)
                for done in trial.calls:
                    print(done.operator, *done.reports, sep="\n  ")
            if trial.faults:
                print(describe(seed, features, trial), flush=True)
                failed.update(features + job.traits())
                failing.add(seed)
            outcomes[trial.outcome()] += 1
        if seed % 250 == 0 and len(seeds) > 250:
            print(f"Seeds up to {seed} are done.", file=sys.stderr, flush=True)
    for name in sorted(failed, key=lambda name: -failed[name] / tried[name]):
        print(f"{name:26} {failed[name]:5} of {tried[name]:5} jobs fail")
    print("Jobs:", ", ".join(f"{count} {outcome}" for outcome, count in outcomes.most_common()))
    print(f"{len(failing)} of {len(seeds)} seeds fail, in {time.process_time():.0f} s of CPU time.")
    return len(failing)


def main():
    arguments = parse_arguments()
    faulthandler.enable()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        try:
            install(arguments.zip, profile)
            status = 1 if run(arguments) else 0
        except Exception:
            traceback.print_exc()
            status = 2
    sys.stdout.flush()
    # The wheel's own clean-up can crash or hang.
    os._exit(status)


main()
