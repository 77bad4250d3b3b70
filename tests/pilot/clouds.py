"""Emulators on loopback for the official clients: kmock for Kubernetes, and moto for AWS."""

import asyncio
import logging
import os
import threading

import yaml

from tests.support.processes import free_port

REGION = "us-west-2"


class Cluster:
    """One API server, which keeps its objects over `stop` and `start`."""

    def __init__(self):
        import kmock

        self._kmock, self._port, self._server = kmock, free_port(), None
        self.url = f"http://127.0.0.1:{self._port}"
        self._loop = asyncio.new_event_loop()

    def __enter__(self):
        async def make():
            return await self._kmock.KubernetesEmulator().__aenter__()

        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()
        self.api = self._run(make())
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._run(self.api.__aexit__(None, None, None))
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _run(self, work):
        return asyncio.run_coroutine_threadsafe(work, self._loop).result(60)

    def start(self):
        async def serve():
            from aiohttp.test_utils import RawTestServer  # kmock's own servers can stop only in reverse order

            return await RawTestServer(self.api, host="127.0.0.1", port=self._port).__aenter__()

        self._server = self._run(serve())

    def stop(self):
        if self._server:
            self._run(self._server.__aexit__(None, None, None))
            self._server = None

    def put(self, name, size, plural="deployments", **status):
        workload = {"metadata": {"name": name}, "spec": {"replicas": size}, "status": status}
        self.api.objects[f"apps/v1/{plural}", "shop", name] = workload

    def forget_requests(self):
        """kmock goes through all its earlier requests at each new one."""
        self.api._requests.clear()

    def replicas(self, name, plural="deployments"):
        return self.api.objects[f"apps/v1/{plural}", "shop", name]["spec"]["replicas"]


def kubeconfig(path, urls):
    """A context for each name in `urls`. Gives the variables that point the client at it."""
    document = {
        "clusters": [{"name": name, "cluster": {"server": url}} for name, url in urls.items()],
        "users": [{"name": "pilot", "user": {"token": "dummy"}}],
        "contexts": [{"name": name, "context": {"cluster": name, "user": "pilot"}} for name in urls],
        "current-context": next(iter(urls)),
    }
    path.write_text(yaml.safe_dump(document))
    return {"KUBECONFIG": str(path), "no_proxy": "*"}


class Aws:
    """`variables` keep the SDK from the machine's own credentials and from any metadata service."""

    def __init__(self):
        self._port, self._server = free_port(), None
        self.variables = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{self._port}",
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "MOTO_EC2_LOAD_DEFAULT_AMIS": "false",
            "no_proxy": "*",
        }

    def __enter__(self):
        import boto3

        assert self.variables.items() <= os.environ.items(), "set the variables first"
        logging.getLogger("werkzeug").setLevel(logging.ERROR)
        self.start()
        self.api = boto3.Session().client("autoscaling", region_name=REGION)
        self._launch = f"vm-{self._port}"
        self.api.create_launch_configuration(
            LaunchConfigurationName=self._launch, ImageId="ami-12345678", InstanceType="t3.medium"
        )
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        """One request at a time: moto trips over itself when two pilots scale one group at once."""
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        self._server = make_server("127.0.0.1", self._port, DomainDispatcherApplication(create_backend_app))
        threading.Thread(target=self._server.serve_forever, args=[0.05], daemon=True).start()

    def stop(self):
        if self._server:
            self._server.shutdown()
            self._server.server_close()
            self._server = None

    def put(self, group, size=0, least=0, most=6):
        self.api.create_auto_scaling_group(
            AutoScalingGroupName=group,
            LaunchConfigurationName=self._launch,
            AvailabilityZones=[f"{REGION}a"],
            DesiredCapacity=size,
            MinSize=least,
            MaxSize=most,
        )

    def sizes(self):
        groups = self.api.describe_auto_scaling_groups(MaxRecords=100)["AutoScalingGroups"]
        return {group["AutoScalingGroupName"]: group["DesiredCapacity"] for group in groups}
