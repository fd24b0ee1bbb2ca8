"""A real Kubernetes control plane on loopback, with no kubelet: it admits and creates pods, and runs none."""

import contextlib
import json
import os
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.service.certificates import issue
from tests.service.process import free_port
from tests.waiting import until

PROGRAMS = ("etcd", "kube-apiserver", "kube-controller-manager", "kubectl")
TOKEN = "a-token-for-this-test"


@contextlib.contextmanager
def control_plane(folder: Path):
    """Yields a function that runs kubectl against it."""
    if missing := [program for program in PROGRAMS if not shutil.which(program)]:
        pytest.skip(f"not installed: {', '.join(missing)}")
    ca, cert, key = issue(folder / "tls").values()
    store, peers, port = f"http://127.0.0.1:{free_port()}", f"http://127.0.0.1:{free_port()}", free_port()
    (folder / "tokens.csv").write_text(f"{TOKEN},admin,admin,system:masters\n")
    config = {
        "current-context": "test",
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "admin"}}],
        "clusters": [{"name": "test", "cluster": {"server": f"https://127.0.0.1:{port}", "certificate-authority": ca}}],
        "users": [{"name": "admin", "user": {"token": TOKEN}}],
    }
    (folder / "config").write_text(json.dumps(config))
    env = {"PATH": os.environ["PATH"], "HOME": str(folder), "KUBECONFIG": str(folder / "config")}

    def kubectl(*arguments):
        return subprocess.run(["kubectl", *arguments], env=env, capture_output=True, text=True, timeout=120)

    with contextlib.ExitStack() as stack:

        def start(program, **options):
            command = [program, *(f"--{name.replace('_', '-')}={value}" for name, value in options.items())]
            log = stack.enter_context((folder / f"{program}.log").open("wb"))
            process = stack.enter_context(subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log))
            stack.callback(process.kill)
            return process

        start("etcd", listen_client_urls=store, advertise_client_urls=store, listen_peer_urls=peers)
        server = start(
            "kube-apiserver",
            etcd_servers=store,
            bind_address="127.0.0.1",
            advertise_address="127.0.0.1",
            endpoint_reconciler_type="none",  # it would refuse a loopback address
            secure_port=port,
            tls_cert_file=cert,
            tls_private_key_file=key,
            token_auth_file="tokens.csv",
            authorization_mode="RBAC",
            service_account_issuer="test",
            service_account_key_file=key,
            service_account_signing_key_file=key,
            service_cluster_ip_range="10.96.0.0/24",
        )

        def ready():
            assert server.poll() is None, (folder / "kube-apiserver.log").read_text()[-2000:]
            return kubectl("get", "--raw", "/readyz").returncode == 0

        until(ready)
        controllers = "deployment,replicaset,statefulset,serviceaccount"
        start(
            "kube-controller-manager", kubeconfig="config", secure_port=0, leader_elect=False, controllers=controllers
        )
        yield kubectl
