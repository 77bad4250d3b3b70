"""Each site's target. A new kind is one file, a field of `ApplySettings` and a line here."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from typing import Any

from coerr.pilot.messages import named
from coerr.pilot.settings import PilotSettings
from coerr.pilot.targets.base import Place, Target, TargetError
from coerr.pilot.targets.command import Command
from coerr.pilot.targets.webhook import Webhook


def find_targets(settings: PilotSettings, sites: Iterable[str]) -> tuple[dict[str, Target], dict[str, str]]:
    """Targets, and the reasons for having none, by site. A site in shadow is in neither."""
    targets, failures = {}, {}
    sharing: dict[Hashable, list[str]] = defaultdict(list)
    readers: dict[Hashable, Any] = {}
    for site in sites:
        try:
            if target := target_of(settings, site, readers):
                targets[site] = target
                sharing[target.identity].append(site)
        except TargetError as error:
            failures[site] = str(error)
    for rivals in sharing.values():
        if len(rivals) > 1:
            fault = f"{named(rivals)} would all scale the {targets[rivals[0]].name}; put {{site}} into apply"
            for site in rivals:
                failures[site] = fault
                del targets[site]
    return targets, failures


def target_of(settings: PilotSettings, site: str, readers: dict[Hashable, Any] | None = None) -> Target | None:
    """None for a site in shadow. Targets that are made with the same `readers` may be read in one call."""
    apply, timeout = settings.apply_of(site), settings.timeout_seconds
    place = Place(settings.service.fleet, site, settings.label_of(site))
    if apply is None:
        return None
    try:
        if apply.kubernetes:
            from coerr.pilot.targets.kubernetes import kubernetes_target

            return kubernetes_target(apply.kubernetes, place, timeout)
        if apply.aws:
            from coerr.pilot.targets.aws import AutoScalingGroup

            return AutoScalingGroup(apply.aws, place, timeout, {} if readers is None else readers)
    except ModuleNotFoundError:
        extra = "kubernetes" if apply.kubernetes else "aws"
        raise TargetError(f"this target needs its client: run pip install '.[{extra}]' in coerr's clone") from None
    return Webhook(apply.webhook, place, timeout) if apply.webhook else Command(apply.command or [], place, timeout)
