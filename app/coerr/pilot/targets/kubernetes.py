"""A Deployment's or a StatefulSet's replicas, through the scale subresource."""

import json
import os
import re
import threading
from collections.abc import Hashable, Sequence
from typing import Any

import yaml
from cachetools import TTLCache, cached
from kubernetes import client
from kubernetes.config import ConfigException, incluster_config, kube_config
from urllib3.exceptions import HTTPError

from coerr.model.errors import quote
from coerr.pilot.findings import Finding
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import Place, TargetBusy, TargetError
from coerr.pilot.targets.placeholders import fill
from coerr.pilot.targets.settings import KubernetesSettings

_OBJECT_NAME = re.compile(r"[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?")
_CREDENTIALS_SECONDS = 300  # after which a rotated kubeconfig is read again


class Workload:
    def __init__(self, settings: KubernetesSettings, place: Place, timeout: float) -> None:
        self._context = fill(settings.context, vars(place)) if settings.context else None
        self._namespace = fill(settings.namespace, vars(place))
        self._name = fill(settings.deployment or settings.statefulset or "", vars(place))
        self._kind, self._verb = (
            ("Deployment", "deployment") if settings.deployment else ("StatefulSet", "stateful_set")
        )
        self._timeout = timeout
        for name in (self._namespace, self._name):
            if not _OBJECT_NAME.fullmatch(name):
                raise TargetError(f"{quote(name)} cannot be a name in Kubernetes; give this site its own apply")
        cluster = f" in {quote(self._context)}" if self._context else ""
        self.name = f"{self._kind} {self._namespace}/{self._name}{cluster}"
        self.identity: Hashable = (self._context, self._kind, self._namespace, self._name)

    def size(self) -> int:
        scale = self._call(client.AppsV1Api, f"read_namespaced_{self._verb}_scale", self._name)
        return int(scale.get("spec", {}).get("replicas", 0))  # the API leaves out a 0

    def running(self) -> int | None:
        """The scale subresource would count pods that wait for a node too."""
        workload = self._call(client.AppsV1Api, f"read_namespaced_{self._verb}", self._name)
        if not workload.get("status"):
            return None
        ready = int(workload["status"].get("readyReplicas", 0))
        return min(ready, int(workload["spec"].get("replicas", ready)))  # a rollout's surge is no rental

    def scale(self, slot: str, vms: int) -> None:
        self._patch(vms)

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        self._patch(self.size(), dry_run="All")
        self.running()
        try:
            scalers = self._call(client.AutoscalingV2Api, "list_namespaced_horizontal_pod_autoscaler")
        except TargetError as error:
            return [Finding(f"could not look for a HorizontalPodAutoscaler: {error}", False)]
        return [
            Finding(f"the HorizontalPodAutoscaler {quote(each['metadata']['name'])} scales it too; remove that")
            for each in scalers.get("items") or ()
            if (each["spec"]["scaleTargetRef"]["kind"], each["spec"]["scaleTargetRef"]["name"])
            == (self._kind, self._name)
        ]

    def _patch(self, vms: int, **options: str) -> None:
        self._call(
            client.AppsV1Api,
            f"patch_namespaced_{self._verb}_scale",
            self._name,
            body={"spec": {"replicas": vms}},
            field_manager="coerr-pilot",
            _content_type="application/merge-patch+json",
            **options,
        )

    def _call(self, api: Any, method: str, *name: str, **options: Any) -> Any:
        try:
            call = getattr(api(_connection(os.environ.get("KUBECONFIG"), self._context)), method)
            response = call(*name, self._namespace, _preload_content=False, _request_timeout=self._timeout, **options)
            status, content = response.status, response.data
        except client.ApiException as error:
            status, content = error.status or 503, error.body or error.reason
        except (ConfigException, yaml.YAMLError, OSError) as error:
            cause = "it is not YAML" if isinstance(error, yaml.YAMLError) else one_line(error)
            raise TargetError(f"{self.name}: cannot use the kubeconfig: {cause}") from None
        except HTTPError as error:
            raise TargetBusy(f"{self.name}: no reply: {one_line(getattr(error, 'reason', None) or error)}") from None
        try:
            document = json.loads(content)
        except ValueError:
            document = None
        if status < 300 and isinstance(document, dict):
            return document
        said = document.get("message", "") if isinstance(document, dict) else content
        kind = TargetBusy if status >= 500 or status in (409, 429) else TargetError
        raise kind(f"{self.name}: {'not found' if status == 404 else f'answered {status}'}: {one_line(said)}")


@cached(TTLCache(10_000, _CREDENTIALS_SECONDS), lock=threading.Lock())
def _connection(paths: str | None, context: str | None) -> Any:
    configuration: Any = client.Configuration()
    in_a_pod = "KUBERNETES_SERVICE_HOST" in os.environ
    if context is None and in_a_pod and not (paths and _kubeconfig(paths).value.get("current-context")):
        incluster_config.load_incluster_config(configuration)
    else:
        kube_config.KubeConfigLoader(_kubeconfig(paths), context, config_base_path=None).load_and_set(configuration)
    configuration.retries = False  # the pilot has its own, which stop at the slot's end
    return client.ApiClient(configuration)


@cached(TTLCache(8, _CREDENTIALS_SECONDS), condition=threading.Condition())
def _kubeconfig(paths: str | None) -> Any:
    """Parsed once for all contexts: with hundreds of them, parsing it for each takes minutes."""
    merged = kube_config.KubeConfigMerger(paths or "~/.kube/config").config
    if merged is None:
        raise TargetError(f"there is no kubeconfig at {quote(paths or '~/.kube/config')}; set KUBECONFIG")
    return merged
