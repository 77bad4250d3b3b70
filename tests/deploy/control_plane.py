"""A real Kubernetes API server and its etcd, on loopback. It has no nodes, so no pod runs."""

import contextlib
import ssl
import subprocess

import httpx
import yaml

from tests.deploy.tools import run
from tests.support.processes import free_port, wait_until

ADMIN_TOKEN = "dummy-admin"


class ControlPlane:
    """Use it as a context manager."""

    def __init__(self, folder):
        self._folder, self._port = folder, free_port()
        self._url = f"https://127.0.0.1:{self._port}"
        self._certificate, self._key = folder / "server.crt", folder / "server.key"

    def __enter__(self):
        run(
            *("openssl", "req", "-x509", "-newkey", "rsa:2048", "-nodes", "-subj", "/CN=test"),
            *("-addext", "subjectAltName=IP:127.0.0.1", "-keyout", self._key, "-out", self._certificate),
        )
        (self._folder / "tokens.csv").write_text(f"{ADMIN_TOKEN},admin,admin,system:masters\n")
        etcd = f"http://127.0.0.1:{free_port()}"
        with contextlib.ExitStack() as exits:
            self._exits = exits
            self._start(
                "etcd",
                data_dir=self._folder / "etcd",
                listen_client_urls=etcd,
                advertise_client_urls=etcd,
                listen_peer_urls=f"http://127.0.0.1:{free_port()}",
            )
            server = self._start(
                "kube-apiserver",
                etcd_servers=etcd,
                bind_address="127.0.0.1",
                secure_port=self._port,
                advertise_address="127.0.0.1",
                endpoint_reconciler_type="none",  # the others refuse a loopback address
                service_cluster_ip_range="10.0.0.0/24",
                tls_cert_file=self._certificate,
                tls_private_key_file=self._key,
                token_auth_file=self._folder / "tokens.csv",
                authorization_mode="RBAC",
                service_account_issuer=self._url,
                service_account_key_file=self._key,
                service_account_signing_key_file=self._key,
            )
            self._http = self._exits.enter_context(
                httpx.Client(
                    base_url=self._url,
                    headers={"Authorization": f"Bearer {ADMIN_TOKEN}"},
                    verify=ssl.create_default_context(cafile=self._certificate),
                    trust_env=False,
                    timeout=60,
                )
            )

            def ready():
                assert server.poll() is None, (self._folder / "kube-apiserver.log").read_text()
                with contextlib.suppress(httpx.TransportError):
                    return self._http.get("/readyz").is_success

            wait_until(ready, "the API server")
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *_):
        self._exits.close()

    @contextlib.contextmanager
    def controllers(self):
        """The real controllers of Deployments and HorizontalPodAutoscalers run meanwhile."""
        manager = self._start(
            "kube-controller-manager",
            kubeconfig=self.variables(self._folder / "controllers")["KUBECONFIG"],
            controllers="deployment,replicaset,horizontalpodautoscaling,serviceaccount",
            horizontal_pod_autoscaler_sync_period="300ms",
            kube_api_content_type="application/json",
            leader_elect="false",
            secure_port=0,
        )
        try:
            yield
        finally:
            manager.kill()

    def _start(self, program, **flags):
        command = [program, *(f"--{name.replace('_', '-')}={value}" for name, value in flags.items())]
        with (self._folder / f"{program}.log").open("wb") as log:
            process = self._exits.enter_context(subprocess.Popen(command, stdout=log, stderr=log))
        self._exits.callback(process.kill)
        return process

    def ask(self, method, path, document=None):
        """As the administrator. It must succeed."""
        headers = {"Content-Type": "application/merge-patch+json"} if method == "PATCH" else {}
        reply = self._http.request(method, path, json=document, headers=headers)
        assert reply.is_success, reply.text
        return reply.json()

    def token_of(self, namespace, account):
        path = f"/api/v1/namespaces/{namespace}/serviceaccounts/{account}/token"
        return self.ask("POST", path, {"spec": {}})["status"]["token"]

    def variables(self, path, token=ADMIN_TOKEN):
        """Writes a kubeconfig, and gives the variables that point a client at it."""
        cluster = {"server": self._url, "certificate-authority": str(self._certificate)}
        document = {
            "clusters": [{"name": "test", "cluster": cluster}],
            "users": [{"name": "test", "user": {"token": token}}],
            "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            "current-context": "test",
        }
        path.write_text(yaml.safe_dump(document))
        path.chmod(0o600)
        return {"KUBECONFIG": str(path), "KUBECACHEDIR": str(self._folder / "cache"), "no_proxy": "*"}
