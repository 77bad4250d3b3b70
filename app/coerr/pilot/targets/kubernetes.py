"""A Deployment's or a StatefulSet's replicas, or the minimum of the HorizontalPodAutoscaler that scales it."""

import json
from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

from coerr.model.errors import quote
from coerr.pilot.findings import Finding
from coerr.pilot.targets.base import Place, Reading, Target, TargetError
from coerr.pilot.targets.kubernetes_api import FIELD_MANAGER, HPA, KubernetesObject
from coerr.pilot.targets.placeholders import fill
from coerr.pilot.targets.settings import KubernetesSettings

_LAST_APPLIED = "kubectl.kubernetes.io/last-applied-configuration"


def kubernetes_target(settings: KubernetesSettings, place: Place, timeout: float) -> Target:
    names = {"Deployment": settings.deployment, "StatefulSet": settings.statefulset, HPA: settings.hpa}
    [(kind, name)] = [(kind, fill(name, vars(place))) for kind, name in names.items() if name]
    context = fill(settings.context, vars(place)) if settings.context else None
    found = KubernetesObject(context, fill(settings.namespace, vars(place)), kind, name, timeout)
    return AutoscalerFloor(found) if kind == HPA else Workload(found)


class Workload:
    is_floor = False

    def __init__(self, workload: KubernetesObject) -> None:
        self._workload, self.name = workload, str(workload)
        self.identity: Hashable = workload

    def read(self) -> Reading:
        return _replicas(self._workload.get())

    def scale(self, slot: str, vms: int) -> None:
        self._workload.patch({"replicas": vms})

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        findings = _check_replicas(self._workload)
        try:
            scalers = replace(self._workload, kind=HPA).list_kind()
        except TargetError as error:
            return [*findings, Finding(f"could not look for a {HPA}: {error}", False)]
        for scaler in scalers:
            name, scaled = scaler["metadata"]["name"], scaler["spec"]["scaleTargetRef"]
            if (scaled["kind"], scaled["name"]) == (self._workload.kind, self._workload.name):
                remedy = f"remove that, or keep it and give hpa: {name} in place of the workload"
                findings.append(Finding(f"the {HPA} {quote(name)} scales it too; {remedy}"))
        return findings


class AutoscalerFloor:
    """An HPA's minimum cannot be 0. But an HPA leaves a workload with 0 replicas alone, so that is a floor of 0."""

    is_floor = True

    def __init__(self, hpa: KubernetesObject) -> None:
        self._hpa, self.name = hpa, str(hpa)
        self.identity: Hashable = hpa

    def read(self) -> Reading:
        spec = self._hpa.get()["spec"]
        pods = _replicas(self._workload(spec).get())
        return Reading(max(spec.get("minReplicas", 1), 1) if pods.size else 0, pods.running)

    def scale(self, slot: str, vms: int) -> None:
        """The maximum is the owner's safety limit, so it is never raised."""
        spec = self._hpa.get()["spec"]
        workload, floor = self._workload(spec), min(vms, spec["maxReplicas"])
        if floor and floor != spec.get("minReplicas", 1):
            self._hpa.patch({"minReplicas": floor})
        # While the HPA is active, only it sets the replicas: a write from here could undo its answer to a surge.
        if not floor or not _replicas(workload.get()).size:
            workload.patch({"replicas": floor})
        if floor != vms:
            raise TargetError(f"{self.name} has maxReplicas {floor}, so its floor is that and not {vms}; raise it")

    def check(self, sizes: Sequence[int]) -> list[Finding]:
        hpa = self._hpa.get()
        spec, most = hpa["spec"], hpa["spec"]["maxReplicas"]
        self._hpa.patch({"minReplicas": spec.get("minReplicas", 1)}, dry_run=True)
        findings = _other_owners(self._hpa, hpa, "minReplicas") + _check_replicas(self._workload(spec))
        if most < sizes[-1]:
            findings.append(Finding(f"its maxReplicas, {most}, is under the largest offer, {sizes[-1]}; raise it"))
        if not sizes[0]:
            text = "a rental of 0 stops the workload, and the HPA cannot start it; to prevent that, set min_vms"
            findings.append(Finding(text, False))
        return findings

    def _workload(self, spec: Any) -> KubernetesObject:
        kind, name = spec["scaleTargetRef"]["kind"], spec["scaleTargetRef"]["name"]
        if kind not in ("Deployment", "StatefulSet"):
            raise TargetError(f"{self.name} scales a {quote(kind)}; the pilot knows only Deployments and StatefulSets")
        return replace(self._hpa, kind=kind, name=name)


def _replicas(workload: Any) -> Reading:
    """Only ready pods serve, and a rollout's extra pods are no rental."""
    size, status = int(workload.get("spec", {}).get("replicas", 0)), workload.get("status")
    return Reading(size, min(int(status.get("readyReplicas", 0)), size) if status else None)


def _check_replicas(workload: KubernetesObject) -> list[Finding]:
    document = workload.get()
    workload.patch({"replicas": _replicas(document).size}, dry_run=True)
    return _other_owners(workload, document, "replicas")


def _other_owners(found: KubernetesObject, document: Any, field: str) -> list[Finding]:
    """Whatever else sets this field of the spec will undo the pilot's work, or fail on a conflict with it."""
    metadata, subject = document.get("metadata", {}), f"spec.{field} of the {found.kind}"
    remedy = f"remove {field} from its manifest or chart"
    for owner in metadata.get("ownerReferences") or ():
        if owner.get("controller"):
            controller = f"the {owner['kind']} {quote(owner['name'])}"
            # KEDA always rewrites its HPA. Other operators may leave the field alone.
            text = f"{controller} controls the {found.kind}, and will undo the pilot's work if it sets spec.{field}"
            return [Finding(text, owner["kind"] == "ScaledObject")]

    entries = [each for each in metadata.get("managedFields") or () if not each.get("subresource")]
    others = [each for each in entries if each.get("manager") != FIELD_MANAGER]
    owners = [each for each in others if f"f:{field}" in each.get("fieldsV1", {}).get("f:spec", {})]
    if appliers := [each for each in owners if each.get("operation") == "Apply"]:
        effect = "so its next apply will fail on a conflict or undo the pilot's work"
        return [Finding(f"{_managers(appliers)} owns {subject}, {effect}; {remedy}")]
    if (applied := _last_applied(metadata)) is not None:
        tools = _managers(owners) or "a client-side apply"
        text = f"{tools} sets {subject}, so its next apply will undo the pilot's work; {remedy}"
        return [Finding(text)] if field in applied else []
    # These are uncertain: a plain write also owns the defaults, and the pilot's own write removes the earlier owner.
    if owners:
        return [Finding(f"{_managers(owners)} last wrote {subject}; if it will do so again, {remedy}", False)]
    pilot_owns = any(each.get("manager") == FIELD_MANAGER for each in metadata.get("managedFields") or ())
    if pilot_owns and (appliers := [each for each in others if each.get("operation") == "Apply"]):
        return [Finding(f"{_managers(appliers)} applies the {found.kind}; if that sets spec.{field}, {remedy}", False)]
    return []


def _managers(entries: Sequence[Any]) -> str:
    return " and ".join(sorted({quote(each.get("manager", "")) for each in entries}))


def _last_applied(metadata: Any) -> dict[str, Any] | None:
    """The spec that kubectl or Argo CD last applied from the client's side."""
    try:
        return dict(json.loads(metadata["annotations"][_LAST_APPLIED])["spec"])
    except (LookupError, ValueError, TypeError):
        return None
