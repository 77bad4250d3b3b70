"""The `apply` part of the pilot's file."""

from typing import Annotated, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from coerr.model.errors import InvalidInput
from coerr.model.fields import Strict
from coerr.pilot.access import Access, Text, check_url
from coerr.pilot.targets import placeholders

Template = Annotated[Text, AfterValidator(lambda text: placeholders.require_known(text, placeholders.OF_A_SITE))]


class KubernetesSettings(Strict):
    context: Template | None = None
    namespace: Template = "default"
    deployment: Template | None = None
    statefulset: Template | None = None
    hpa: Template | None = None
    """A HorizontalPodAutoscaler, whose minimum is set."""

    @model_validator(mode="after")
    def _names_one_workload(self) -> Self:
        if sum(name is not None for name in (self.deployment, self.statefulset, self.hpa)) != 1:
            raise InvalidInput("", "give either deployment or statefulset, or hpa alone, which names its own workload")
        return self


class AwsSettings(Strict):
    region: Template
    group: Template
    profile: Template | None = None
    floor: bool = False
    """Set the group's minimum, and leave its desired capacity to its scaling policies."""


class WebhookSettings(Access):
    url: Template

    @field_validator("url")
    @classmethod
    def _is_an_address(cls, url: str) -> str:
        check_url(placeholders.fill(url, dict.fromkeys(placeholders.OF_A_SITE, "1")))
        return url


class ApplySettings(Strict):
    kubernetes: KubernetesSettings | None = None
    aws: AwsSettings | None = None
    webhook: WebhookSettings | None = None
    command: Annotated[list[str], Field(min_length=1)] | None = None

    @model_validator(mode="after")
    def _names_one_target(self) -> Self:
        if sum(value is not None for _, value in self) != 1:
            raise InvalidInput("", "give one of kubernetes, aws, webhook and command, or leave apply out")
        return self

    @field_validator("command")
    @classmethod
    def _can_be_run(cls, command: list[str] | None) -> list[str] | None:
        if command:
            if placeholders.used_in(command[0]):
                raise InvalidInput("", "is a list of the program and then each argument, and only arguments are filled")
            for argument in command:
                placeholders.require_known(argument, placeholders.OF_A_RENTAL, only_slips=True)
            if not any("vms" in placeholders.used_in(argument) for argument in command):
                raise InvalidInput("", 'no argument holds "{vms}", so the program would not learn the rental')
        return command
