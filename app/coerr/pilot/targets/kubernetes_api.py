"""Calls to a Kubernetes API server."""

import json
import os
import re
import threading
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import yaml
from cachetools import LRUCache, TTLCache, cached
from kubernetes import client
from kubernetes.config import ConfigException, incluster_config, kube_config
from urllib3.exceptions import HTTPError

from coerr.model.errors import quote
from coerr.pilot.credentials import file_versions
from coerr.pilot.messages import one_line
from coerr.pilot.targets.base import TargetBusy, TargetError, TargetMissing

FIELD_MANAGER = "coerr-pilot"
HPA = "HorizontalPodAutoscaler"
_KINDS = {
    "Deployment": (client.AppsV1Api, "deployment"),
    "StatefulSet": (client.AppsV1Api, "stateful_set"),
    HPA: (client.AutoscalingV2Api, "horizontal_pod_autoscaler"),
}
_OBJECT_NAME = re.compile(r"[a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?")
_USUAL_KUBECONFIG = "~/.kube/config"
_connections: TTLCache[Hashable, Any] = TTLCache(10_000, 300)  # then token and certificate files are read again
_connections_lock = threading.Lock()


@dataclass(frozen=True)
class KubernetesObject:
    context: str | None
    namespace: str
    kind: str
    name: str
    timeout: float

    def __post_init__(self) -> None:
        for name in (self.namespace, self.name):
            if not _OBJECT_NAME.fullmatch(name):
                raise TargetError(f"{quote(name)} cannot be a name in Kubernetes; give this site its own apply")

    def __str__(self) -> str:
        return f"{self.kind} {self.namespace}/{self.name}{f' in {quote(self.context)}' if self.context else ''}"

    def get(self) -> Any:
        return self._call("read_namespaced_{}", self.name)

    def list_kind(self) -> list[Any]:
        """Every object of its kind in its namespace."""
        return self._call("list_namespaced_{}").get("items") or []

    def patch(self, spec: dict[str, int], *, dry_run: bool = False) -> None:
        """A workload is patched through its scale subresource, so that the pilot needs no right to its pods' spec."""
        self._call(
            "patch_namespaced_{}" if self.kind == HPA else "patch_namespaced_{}_scale",
            self.name,
            body={"spec": spec},
            field_manager=FIELD_MANAGER,
            _content_type="application/merge-patch+json",
            **({"dry_run": "All"} if dry_run else {}),
        )

    def _call(self, method: str, *name: str, **options: Any) -> Any:
        api, noun = _KINDS[self.kind]
        paths = os.environ.get("KUBECONFIG")
        key = paths, file_versions((paths or _USUAL_KUBECONFIG).split(os.pathsep)), self.context
        try:
            call = getattr(api(_connection(*key)), method.format(noun))
            response = call(*name, self.namespace, _preload_content=False, _request_timeout=self.timeout, **options)
            status, content = response.status, response.data
        except client.ApiException as error:
            status, content = error.status or 503, error.body or error.reason
        except (ConfigException, yaml.YAMLError, OSError) as error:
            cause = "it is not YAML" if isinstance(error, yaml.YAMLError) else one_line(error)
            raise TargetError(f"{self}: cannot use the kubeconfig: {cause}") from None
        except HTTPError as error:
            raise TargetBusy(f"{self}: no reply: {one_line(getattr(error, 'reason', None) or error)}") from None
        if status == 401:  # the next attempt gets new credentials
            with _connections_lock:
                _connections.pop(key, None)
        try:
            document = json.loads(content)
        except ValueError:
            document = None
        if status < 300 and isinstance(document, dict):
            return document
        said = one_line(document.get("message", "") if isinstance(document, dict) else content)
        if status == 404:
            raise TargetMissing(f"{self}: not found: {said}")
        kind = TargetBusy if status >= 500 or status in (401, 409, 429) else TargetError
        raise kind(f"{self}: answered {status}: {said}")


@cached(_connections, key=lambda *key: key, lock=_connections_lock)
def _connection(paths: str | None, versions: Hashable, context: str | None) -> Any:
    configuration: Any = client.Configuration()
    in_a_pod = "KUBERNETES_SERVICE_HOST" in os.environ
    if context is None and in_a_pod and not (paths and _kubeconfig(paths, versions).value.get("current-context")):
        incluster_config.load_incluster_config(configuration)
    else:
        kubeconfig = _kubeconfig(paths, versions)
        loader = kube_config.KubeConfigLoader(kubeconfig, context, config_base_path=None)
        loader.load_and_set(configuration)
        # The loader only logs a plug-in's failure, and goes on with no credentials. That must not be cached.
        if not (configuration.api_key or configuration.cert_file) and (plugin := _plugin(kubeconfig, loader)):
            raise TargetBusy(f"the kubeconfig's credential plug-in {quote(plugin)} failed; the log has its message")
    configuration.retries = False  # the pilot has its own, which stop at the slot's end
    return client.ApiClient(configuration)


def _plugin(kubeconfig: Any, loader: Any) -> str | None:
    name = loader.current_context["context"].get("user")
    user = name and kubeconfig.safe_get("users") and kubeconfig["users"].get_with_name(name, safe=True)
    return str(user["user"]["exec"].safe_get("command")) if user and "exec" in user["user"] else None


@cached(LRUCache(8), condition=threading.Condition())
def _kubeconfig(paths: str | None, _versions: Hashable) -> Any:
    """Parsed once for all contexts: with hundreds of them, parsing it for each takes minutes."""
    merged = kube_config.KubeConfigMerger(paths or _USUAL_KUBECONFIG).config
    if merged is None:
        raise TargetError(f"there is no kubeconfig at {quote(paths or _USUAL_KUBECONFIG)}; set KUBECONFIG")
    return merged
