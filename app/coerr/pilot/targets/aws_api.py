"""Calls to AWS. Credentials and endpoints come from the SDK's usual places."""

import functools
import threading
from dataclasses import dataclass
from typing import Any

from botocore.config import Config
from botocore.exceptions import BotoCoreError, ClientError, ConnectionError, HTTPClientError
from botocore.parsers import ResponseParserError

from coerr.pilot.credentials import aws_lock, aws_session, forget_aws_sessions
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import TargetBusy, TargetError, TargetMissing

GROUPS_PER_CALL = 50  # AWS's limit
_TEMPORARY = ("Throttling", "RequestLimitExceeded", "ResourceContention", "ScalingActivityInProgress")
_BAD_KEY = ("ExpiredToken", "InvalidClientTokenId", "SignatureDoesNotMatch")


@dataclass(frozen=True)
class Region:
    profile: str | None
    name: str
    timeout: float

    def call(self, operation: str, service: str = "autoscaling", **parameters: Any) -> Any:
        try:
            return getattr(self.client(service), operation)(**parameters)
        except ClientError as error:
            status, code = error.response["ResponseMetadata"]["HTTPStatusCode"], error.response["Error"].get("Code")
            if code in _BAD_KEY:
                forget_aws_sessions()
            kind = TargetBusy if status >= 500 or code in (*_TEMPORARY, *_BAD_KEY) else TargetError
            raise kind(one_line(error)) from None
        except (ConnectionError, HTTPClientError, ResponseParserError) as error:
            raise TargetBusy(one_line(error)) from None
        except BotoCoreError as error:
            raise TargetError(one_line(error)) from None

    def client(self, service: str) -> Any:
        with aws_lock:
            return _client(aws_session(self.profile), self.name, service, self.timeout)


class GroupReader:
    """Describes several groups in one call. Each answer is handed out once, so a second read is a new one."""

    def __init__(self, region: Region) -> None:
        self._region, self._lock = region, threading.Lock()
        self.names: list[str] = []
        self._answers: dict[str, Any] = {}

    def describe(self, name: str) -> Any:
        with self._lock:
            if name not in self._answers:
                try:
                    self._answers = dict.fromkeys(self.names, TargetMissing("not found")) | self._describe_all()
                except TargetError as error:  # shared too, or each group would wait out the timeout in turn
                    self._answers = dict.fromkeys(self.names, error)
            answer = self._answers.pop(name)
        if isinstance(answer, TargetError):
            raise type(answer)(str(answer))
        return answer

    def _describe_all(self) -> dict[str, Any]:
        groups: dict[str, Any] = {}
        page: dict[str, str] = {}
        while True:
            reply = self._region.call("describe_auto_scaling_groups", AutoScalingGroupNames=self.names, **page)
            groups |= {group["AutoScalingGroupName"]: group for group in reply["AutoScalingGroups"]}
            if not reply.get("NextToken"):
                return groups
            page = {"NextToken": reply["NextToken"]}


@functools.lru_cache(maxsize=256)
def _client(session: Any, region: str, service: str, timeout: float) -> Any:
    once = {"total_max_attempts": 1}  # the pilot has its own retries, which stop at the slot's end
    config = Config(connect_timeout=timeout, read_timeout=timeout, retries=once, max_pool_connections=64)
    if session.get_credentials() is None:  # a client made now would never look for them again
        raise TargetError("there are no AWS credentials")
    return session.client(service, region_name=region, config=config)
