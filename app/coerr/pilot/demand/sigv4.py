"""Signing requests to Amazon Managed Service for Prometheus. Credentials come from the SDK's usual places."""

import httpx

from coerr.pilot.credentials import aws_lock, aws_session
from coerr.pilot.demand.errors import SourceAway
from coerr.pilot.messages import one_line

_SERVICE = "aps"


def sign(request: httpx.Request, region: str, profile: str | None) -> None:
    try:
        from botocore.auth import SigV4Auth
        from botocore.awsrequest import AWSRequest
        from botocore.exceptions import BotoCoreError, ClientError
    except ModuleNotFoundError:
        raise SourceAway("signing for Amazon needs its client: run pip install '.[aws]' in coerr's clone") from None
    try:
        with aws_lock:
            credentials = aws_session(profile).get_credentials()
        if credentials is None:
            raise SourceAway("there are no AWS credentials to sign the query with")
        keys = credentials.get_frozen_credentials()
    except (BotoCoreError, ClientError, OSError) as error:
        raise SourceAway(f"cannot get AWS credentials: {one_line(error)}") from None
    # Headers that a proxy may change stay out of the signature.
    headers = {name: request.headers[name] for name in ("Host", "Content-Type")}
    signed = AWSRequest(request.method, str(request.url), headers, request.content)
    SigV4Auth(keys, _SERVICE, region).add_auth(signed)
    request.headers.update(dict(signed.headers))
