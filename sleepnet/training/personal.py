"""Who can have a model of their own."""

from dataclasses import replace

from sleepnet.datamodules.cohort import report_left_out
from sleepnet.errors import SleepNetError
from sleepnet.training.fold import Job, divide

FEWEST_MINUTES = 10  # of each class


def with_teachable_people(job: Job) -> Job:
    """The job without the people from whom too little can be learned. Each of those is reported."""
    people = sorted({night.person for night in job.nights})
    reasons = {person: f"{person}: {why}" for person in people if (why := _obstacle(job, person))}
    report_left_out(reasons, remaining=len(people) - len(reasons))
    left_out = {night.id: reasons[night.person] for night in job.nights if night.person in reasons}
    nights = [night for night in job.nights if night.id not in left_out]
    return replace(job, nights=nights, left_out=job.left_out | left_out)


def _obstacle(job: Job, person: str) -> str | None:
    if job.start and person in job.start.people_seen and job.config["split"]["test"]:
        return "trained the run being fine-tuned, so cannot be tested. Add split.test=0."
    try:
        train = divide(job, 0, {person}).train
    except SleepNetError as error:
        return str(error)
    normal, apnea = (sum(one.counts[label] for one in train) // 60 for label in (0, 1))
    if min(normal, apnea) < FEWEST_MINUTES:
        return (
            f"has {apnea} apnea and {normal} normal minutes to learn from, and needs "
            f"{FEWEST_MINUTES} of each. Add this person's nights, or lower split.test."
        )
    return None
