"""An Auto Scaling group's desired capacity. Credentials and endpoints come from the SDK's usual places."""

import functools
import threading
from collections.abc import Hashable, Sequence
from typing import Any

import boto3
from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, ConnectionError, HTTPClientError
from botocore.parsers import ResponseParserError

from coerr.model.errors import quote
from coerr.pilot.findings import Finding
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import Place, TargetBusy, TargetError
from coerr.pilot.targets.placeholders import fill
from coerr.pilot.targets.settings import AwsSettings

_PASSING = ("Throttling", "RequestLimitExceeded", "ResourceContention", "ScalingActivityInProgress")
_SCALING = "autoscaling:SetDesiredCapacity"
_making_a_client = threading.Lock()  # threads may share clients, but not a session


class AutoScalingGroup:
    def __init__(self, settings: AwsSettings, place: Place, timeout: float) -> None:
        self._region, self._group = fill(settings.region, vars(place)), fill(settings.group, vars(place))
        self._profile = fill(settings.profile, vars(place)) if settings.profile else None
        self._timeout = timeout
        self.name = f"Auto Scaling group {quote(self._group)} in {quote(self._region)}"
        self.identity: Hashable = (self._profile, self._region, self._group)

    def size(self) -> int:
        return int(self._describe()["DesiredCapacity"])

    def running(self) -> int:
        instances = self._describe()["Instances"]
        return sum(int(each.get("WeightedCapacity", 1)) for each in instances if each["LifecycleState"] == "InService")

    def scale(self, slot: str, vms: int) -> None:
        """AWS refuses a size outside the group's bounds, which would leave the old one. The nearest is better."""
        group = self._describe()
        nearest = min(max(vms, group["MinSize"]), group["MaxSize"])
        if nearest != group["DesiredCapacity"]:
            self._call("set_desired_capacity", AutoScalingGroupName=self._group, DesiredCapacity=nearest)
        if nearest != vms:
            bounds = f"{group['MinSize']} to {group['MaxSize']}"
            raise TargetError(f"{self.name} allows {bounds} VMs, so it has {nearest} and not {vms}; widen its bounds")

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        group = self._describe()
        stopped = {each["ProcessName"] for each in group.get("SuspendedProcesses", ())} & {"Launch", "Terminate"}
        faults = {
            f"its maximum, {group['MaxSize']}, is under the largest offer, {sizes[-1]}": group["MaxSize"] < sizes[-1],
            f"its minimum, {group['MinSize']}, is over the smallest rental, {sizes[0]}": group["MinSize"] > sizes[0],
            f"it has suspended {' and '.join(sorted(stopped))}": stopped,
            "its capacity is not counted in instances": group.get("DesiredCapacityType", "units") != "units",
        }
        findings = [Finding(text) for text, holds in faults.items() if holds]
        for subject, look in (("for other scalers", self._rivals), (f"up {_SCALING}", self._permission)):
            try:
                findings += look(group)
            except TargetError as error:
                findings.append(Finding(f"could not look {subject}: {error}", False))
        return findings

    def _rivals(self, _group: Any) -> list[Finding]:
        policies = self._call("describe_policies", AutoScalingGroupName=self._group)["ScalingPolicies"]
        actions = self._call("describe_scheduled_actions", AutoScalingGroupName=self._group)
        names = [each["PolicyName"] for each in policies if each.get("Enabled", True)]
        names += [each["ScheduledActionName"] for each in actions["ScheduledUpdateGroupActions"]]
        return [Finding(f"the policy or scheduled action {quote(name)} scales it too; remove that") for name in names]

    def _permission(self, group: Any) -> list[Finding]:
        """Auto Scaling has no dry run, so IAM's simulator is asked."""
        caller = self._call("get_caller_identity", "sts")["Arn"]
        if ":assumed-role/" in caller:
            caller = self._call("get_role", "iam", RoleName=caller.split("/")[1])["Role"]["Arn"]
        question = {
            "PolicySourceArn": caller,
            "ActionNames": [_SCALING],
            "ResourceArns": [group["AutoScalingGroupARN"]],
        }
        [verdict] = self._call("simulate_principal_policy", "iam", **question)["EvaluationResults"]
        if verdict["EvalDecision"] == "allowed":
            return []
        return [Finding(f"IAM's simulator denies {_SCALING} to {caller}", not verdict.get("MissingContextValues"))]

    def _describe(self) -> Any:
        groups = self._call("describe_auto_scaling_groups", AutoScalingGroupNames=[self._group])["AutoScalingGroups"]
        if not groups:
            raise TargetError(f"{self.name}: not found")
        return groups[0]

    def _call(self, operation: str, service: str = "autoscaling", **parameters: Any) -> Any:
        try:
            with _making_a_client:
                client = _client(self._profile, self._region, service, self._timeout)
            return getattr(client, operation)(**parameters)
        except ClientError as error:
            status, code = error.response["ResponseMetadata"]["HTTPStatusCode"], error.response["Error"].get("Code")
            kind = TargetBusy if status >= 500 or code in _PASSING else TargetError
            raise kind(f"{self.name}: {one_line(error)}") from None
        except (BotoCoreError, ResponseParserError) as error:
            kind = (
                TargetBusy
                if isinstance(error, ConnectionError | HTTPClientError | ResponseParserError)
                else TargetError
            )
            raise kind(f"{self.name}: {one_line(error)}") from None


@functools.cache
def _session(profile: str | None) -> Any:
    return boto3.Session(profile_name=profile)


@functools.cache
def _client(profile: str | None, region: str, service: str, timeout: float) -> Any:
    once = {"total_max_attempts": 1}  # the pilot has its own retries, which stop at the slot's end
    config = Config(connect_timeout=timeout, read_timeout=timeout, retries=once, max_pool_connections=64)
    session = _session(profile)
    if session.get_credentials() is None:  # a client made now would never look for them again
        raise TargetError("there are no AWS credentials")
    return session.client(service, region_name=region, config=config)
