"""An Auto Scaling group's desired capacity, or with `floor` its minimum."""

from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from coerr.model.errors import quote
from coerr.pilot.findings import Finding
from coerr.pilot.targets.aws_api import GROUPS_PER_CALL, GroupReader, Region
from coerr.pilot.targets.base import Place, Reading, TargetError
from coerr.pilot.targets.placeholders import fill
from coerr.pilot.targets.settings import AwsSettings

_LONGEST_NAME = 255
_CLUSTER_AUTOSCALER = "k8s.io/cluster-autoscaler/"


class AutoScalingGroup:
    def __init__(self, settings: AwsSettings, place: Place, timeout: float, readers: dict[Hashable, Any]) -> None:
        profile = fill(settings.profile, vars(place)) if settings.profile else None
        self._region = Region(profile, fill(settings.region, vars(place)), timeout)
        self._group = fill(settings.group, vars(place))
        if len(self._group) > _LONGEST_NAME:  # AWS would refuse the call for the other groups too
            raise TargetError(f"{quote(self._group)} is too long for the name of an Auto Scaling group")
        self.name = f"Auto Scaling group {quote(self._group)} in {quote(self._region.name)}"
        self.identity: Hashable = (self._region, self._group)
        self.is_floor = settings.floor
        if self._region not in readers or len(readers[self._region].names) == GROUPS_PER_CALL:
            readers[self._region] = GroupReader(self._region)
        self._reader: GroupReader = readers[self._region]
        self._reader.names.append(self._group)
        self._last_read: Any = None

    def read(self) -> Reading:
        with self._named_errors():
            group = self._last_read = self._reader.describe(self._group)
        serving = (each for each in group["Instances"] if each["LifecycleState"] == "InService")
        running = sum(int(each.get("WeightedCapacity", 1)) for each in serving)
        return Reading(group["MinSize" if self.is_floor else "DesiredCapacity"], running)

    def scale(self, slot: str, vms: int) -> None:
        """AWS refuses a size outside the group's bounds, which would leave the old one. The nearest is better."""
        group = self._described()
        least, most = 0 if self.is_floor else group["MinSize"], group["MaxSize"]
        nearest = min(max(vms, least), most)
        operation, field = (
            ("update_auto_scaling_group", "MinSize") if self.is_floor else ("set_desired_capacity", "DesiredCapacity")
        )
        if nearest != group[field]:
            with self._named_errors():  # a higher minimum raises the desired capacity by itself
                self._region.call(operation, "autoscaling", AutoScalingGroupName=self._group, **{field: nearest})
        self._last_read = None
        if nearest != vms:
            bounds = f"{least} to {most}"
            raise TargetError(f"{self.name} allows {bounds} VMs, so it has {nearest} and not {vms}; widen its bounds")

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        group = self._described()
        findings = list(self._settings_findings(group, sizes))
        for subject, look in (("for other scalers", self._other_scalers), (f"up {self._action}", self._permission)):
            try:
                findings += look(group)
            except TargetError as error:
                findings.append(Finding(f"could not look {subject}: {error}", False))
        return findings

    def _settings_findings(self, group: Any, sizes: Sequence[int]) -> Iterator[Finding]:
        if group["MaxSize"] < sizes[-1]:
            yield Finding(f"its maximum, {group['MaxSize']}, is under the largest offer, {sizes[-1]}")
        if group["MinSize"] > sizes[0] and not self.is_floor:
            yield Finding(f"its minimum, {group['MinSize']}, is over the smallest rental, {sizes[0]}")
        if stopped := {each["ProcessName"] for each in group.get("SuspendedProcesses", ())} & {"Launch", "Terminate"}:
            yield Finding(f"it has suspended {' and '.join(sorted(stopped))}")
        if group.get("DesiredCapacityType", "units") != "units":
            yield Finding("its capacity is not counted in instances")
        protected = any(each.get("ProtectedFromScaleIn") for each in group["Instances"])
        if protected or group.get("NewInstancesProtectedFromScaleIn"):
            text = "it has scale-in protection, so instances stay and are billed when its size falls"
            # Under a floor, the autoscaler may manage the protection itself, as ECS does.
            yield Finding(f"{text}; turn that off for the group and its instances", not self.is_floor)
        if group.get("WarmPoolConfiguration", {}).get("PoolState") == "Running":
            text = "its warm pool keeps instances running, which are billed outside the budget"
            yield Finding(f"{text}; set the pool's state to Stopped or Hibernated")
        if _has_cluster_autoscaler(group) and not self.is_floor:
            text = f"its tags {_CLUSTER_AUTOSCALER}* let the cluster autoscaler scale it too"
            yield Finding(f"{text}; remove them, or set floor: true")

    def _other_scalers(self, group: Any) -> list[Finding]:
        about = {"AutoScalingGroupName": self._group}
        policies = self._region.call("describe_policies", **about)["ScalingPolicies"]
        actions = self._region.call("describe_scheduled_actions", **about)["ScheduledUpdateGroupActions"]
        names = [each["PolicyName"] for each in policies if each.get("Enabled", True)]
        if not self.is_floor:
            names += [each["ScheduledActionName"] for each in actions]
            remedy = "remove that, or set floor: true"
            return [Finding(f"the policy or scheduled action {quote(name)} scales it too; {remedy}") for name in names]
        findings = [
            Finding(f"the scheduled action {quote(each['ScheduledActionName'])} sets its minimum too; remove that")
            for each in actions
            if "MinSize" in each
        ]
        if not names and not _has_cluster_autoscaler(group):
            text = "it has no scaling policy, so it would never shrink when its minimum falls"
            findings.append(Finding(f"{text}; add one, or leave floor out"))
        return findings

    @property
    def _action(self) -> str:
        return f"autoscaling:{'UpdateAutoScalingGroup' if self.is_floor else 'SetDesiredCapacity'}"

    def _permission(self, group: Any) -> list[Finding]:
        """Auto Scaling has no dry run, so IAM's simulator is asked."""
        call = self._region.call
        caller = call("get_caller_identity", "sts")["Arn"]
        if ":assumed-role/" in caller:
            caller = call("get_role", "iam", RoleName=caller.split("/")[1])["Role"]["Arn"]
        question = {
            "PolicySourceArn": caller,
            "ActionNames": [self._action],
            "ResourceArns": [group["AutoScalingGroupARN"]],
        }
        [verdict] = call("simulate_principal_policy", "iam", **question)["EvaluationResults"]
        if verdict["EvalDecision"] == "allowed":
            return []
        return [Finding(f"IAM's simulator denies {self._action} to {caller}", not verdict.get("MissingContextValues"))]

    def _described(self) -> Any:
        if self._last_read is None:
            self.read()
        return self._last_read

    @contextmanager
    def _named_errors(self) -> Iterator[None]:
        try:
            yield
        except TargetError as error:
            raise type(error)(f"{self.name}: {error}") from None


def _has_cluster_autoscaler(group: Any) -> bool:
    return any(tag["Key"].startswith(_CLUSTER_AUTOSCALER) for tag in group.get("Tags", ()))
