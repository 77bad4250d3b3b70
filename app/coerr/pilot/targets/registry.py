"""Places that run VMs. A new kind is one file, a field of `ApplySettings` and a line here."""

from coerr.pilot.settings import PilotSettings
from coerr.pilot.targets.base import Place, Target, TargetError
from coerr.pilot.targets.command import Command
from coerr.pilot.targets.webhook import Webhook


def target_of(settings: PilotSettings, site: str) -> Target | None:
    """None for a site in shadow."""
    apply, timeout = settings.apply_of(site), settings.timeout_seconds
    place = Place(settings.service.fleet, site, settings.label_of(site))
    if apply is None:
        return None
    try:
        if apply.kubernetes:
            from coerr.pilot.targets.kubernetes import Workload

            return Workload(apply.kubernetes, place, timeout)
        if apply.aws:
            from coerr.pilot.targets.aws import AutoScalingGroup

            return AutoScalingGroup(apply.aws, place, timeout)
    except ModuleNotFoundError:
        extra = "kubernetes" if apply.kubernetes else "aws"
        raise TargetError(f"this target needs its client: run pip install '.[{extra}]' in coerr's clone") from None
    return Webhook(apply.webhook, place, timeout) if apply.webhook else Command(apply.command or [], place, timeout)
