"""Signing requests to Amazon Managed Service for Prometheus. Credentials come from the SDK's usual places."""

from typing import Any

import httpx

from coerr.pilot.demand.errors import SourceAway
from coerr.pilot.messages import one_line

_SERVICE = "aps"
_NEEDS_CLIENT = "signing for Amazon needs its client: run pip install '.[aws]' in coerr's clone"


class Signer:
    def __init__(self, region: str, profile: str | None) -> None:
        self._region, self._profile = region, profile
        self._credentials: Any = None

    def forget_credentials(self) -> None:
        """botocore renews a role's credentials, but reads a file of keys only once."""
        self._credentials = None

    def sign(self, request: httpx.Request) -> None:
        try:
            from botocore.auth import SigV4Auth
            from botocore.awsrequest import AWSRequest
            from botocore.exceptions import BotoCoreError, ClientError
            from botocore.session import Session
        except ModuleNotFoundError:
            raise SourceAway(_NEEDS_CLIENT) from None
        try:
            self._credentials = self._credentials or Session(profile=self._profile).get_credentials()
            if self._credentials is None:
                raise SourceAway("there are no AWS credentials to sign the query with")
            keys = self._credentials.get_frozen_credentials()
        except (BotoCoreError, ClientError, OSError) as error:
            raise SourceAway(f"cannot get AWS credentials: {one_line(error)}") from None
        # Headers that a proxy may change stay out of the signature.
        headers = {name: request.headers[name] for name in ("Host", "Content-Type")}
        signed = AWSRequest(request.method, str(request.url), headers, request.content)
        SigV4Auth(keys, _SERVICE, self._region).add_auth(signed)
        request.headers.update(dict(signed.headers))
