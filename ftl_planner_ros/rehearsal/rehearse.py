"""The Python call: one plan on many twins, side by side."""

from numbers import Integral
from pathlib import Path

from ftl_planner_ros.errors import InvalidOptionError
from ftl_planner_ros.library.build import Progress
from ftl_planner_ros.library.parallel import in_parallel
from ftl_planner_ros.physics.tip_sensor import SensorSettings
from ftl_planner_ros.pipeline.plan import Plan
from ftl_planner_ros.pipeline.plan_file import load_plan
from ftl_planner_ros.rehearsal.conditions import Conditions, check_plan, robot_for, seeds_of
from ftl_planner_ros.rehearsal.outcome import Outcome
from ftl_planner_ros.rehearsal.result import Rehearsal
from ftl_planner_ros.robot.config import load_config
from ftl_planner_ros.robot.robot import Robot


def rehearse(
    plan: Plan | str | Path,
    twins: int = 20,
    *,
    seed: int = 0,
    speed: float = 1.0,
    correct: bool = True,
    contact: bool = False,
    tracker_rate_hz: float = SensorSettings.rate_hz,
    tracker_noise_m: float = SensorSettings.noise_m,
    tracker_delay_s: float = SensorSettings.delay_s,
    robot: Robot | str | Path | None = None,
    twin_of: str | Path | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Rehearsal:
    """Runs a plan in and out on simulated robots that miss their model, and measures their bodies.

    Args:
        plan: A plan that starts at its entry, or its file.
        twins: How many robots to try, each with other flaws.
        seed: That of the first twin, as for `ftl up --twin`. The others count on from it.
        speed: The share of the plan's own speed.
        correct: Steer by the tracker on the way in. The way out is never steered.
        contact: Let the wall push back. Without, the body passes through it unhindered.
        tracker_rate_hz: How often the tracker measures the tip.
        tracker_noise_m: Its noise along each axis.
        tracker_delay_s: How old a sample is when it arrives.
        robot: The plan's robot, or its file. Only one with a model of your own must be given.
        twin_of: The robot file that the twins take their sizes from, if not the plan's.
        jobs: Processes to use, or -1 for one on every core. The result does not depend on it.
            The runs go through joblib, so `joblib.parallel_config` can send them to Dask.
        progress: It is called with the number of runs that are done, and of all.
    """
    plan = load_plan(plan) if isinstance(plan, str | Path) else plan
    check_plan(plan)
    seeds, own = seeds_of(twins, seed), robot_for(plan, robot)
    if jobs is not None and not (isinstance(jobs, Integral) and jobs):
        raise InvalidOptionError(f"jobs is {jobs!r}. Give a number of processes, or -1 for all.")
    built_as = load_config(twin_of) if twin_of else own.config
    tracker = SensorSettings(tracker_rate_hz, tracker_noise_m, tracker_delay_s)
    conditions = Conditions(plan, own, built_as, speed, bool(correct), bool(contact), tracker)
    outcomes: list[Outcome] = []
    if progress:
        progress(0, len(seeds))
    for outcome in in_parallel(_outcome, ((conditions, each) for each in seeds), jobs):
        outcomes.append(outcome)
        if progress:
            progress(len(outcomes), len(seeds))
    return Rehearsal(conditions, tuple(outcomes))


def _outcome(conditions: Conditions, seed: int) -> Outcome:
    # Here, so that only a process that runs a twin waits for MuJoCo and the executor to load.
    from ftl_planner_ros.rehearsal.run import TwinRun

    return TwinRun(conditions, seed).outcome()
