import json
import os
import shutil
import socket
import subprocess

import kubernetes_validate
import pytest
import yaml

from mirrormesh.tables.limits import MAX_CELLS
from tests.deploy.api_server import control_plane
from tests.deploy.manifests import DEPLOY, objects, one, services_of
from tests.waiting import until

VERSIONS = ("1.30", "1.37")


@pytest.mark.parametrize("version", VERSIONS)
def test_objects_match_the_strict_schemas(version):
    checked = [kubernetes_validate.validate(item, version, strict=True) for item in objects()]
    assert checked == [version] * 5


def test_the_validator_notices_a_misspelt_field():
    nodes = one("StatefulSet")
    nodes["spec"]["template"]["spec"]["containers"][0]["livenesProbe"] = {}
    with pytest.raises(kubernetes_validate.ValidationError, match="livenesProbe"):
        kubernetes_validate.validate(nodes, VERSIONS[-1], strict=True)


@pytest.mark.skipif(not shutil.which("kubectl"), reason="kubectl is not installed, so kustomize was not run")
def test_kustomize_puts_out_the_objects_that_were_validated(tmp_path):
    # Some builds of kubectl first ask their cluster for its version, so give it one that is not there.
    with socket.socket() as nobody:
        nobody.bind(("127.0.0.1", 0))
        config = {
            "current-context": "none",
            "contexts": [{"name": "none", "context": {"cluster": "none"}}],
            "clusters": [{"name": "none", "cluster": {"server": f"http://127.0.0.1:{nobody.getsockname()[1]}"}}],
        }
        (tmp_path / "config").write_text(json.dumps(config))
        env = {**os.environ, "KUBECONFIG": str(tmp_path / "config"), "HOME": str(tmp_path)}
        output = subprocess.check_output(["kubectl", "kustomize", DEPLOY], env=env, timeout=60)

    def by_name(items):
        return {(item["kind"], item["metadata"]["name"]): item for item in items}

    assert by_name(yaml.safe_load_all(output)) == by_name(objects())


@pytest.mark.slow
def test_a_real_api_server_admits_every_pod_under_the_restricted_policy(tmp_path):
    with control_plane(tmp_path) as kubectl:

        def succeeds(*arguments):
            done = kubectl("--namespace", "research", *arguments)
            assert (done.returncode, done.stderr) == (0, "")  # a warning would be there too
            return done.stdout

        succeeds("create", "namespace", "research")
        policy = [f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn")]
        succeeds("label", "namespace", "research", *policy)
        succeeds("create", "secret", "generic", "mirrormesh", "--from-literal=token=a-token")
        succeeds("apply", "--kustomize", DEPLOY)
        until(lambda: succeeds("get", "pods", "--output", "name", "--ignore-not-found").count("pod/") == 11)
        succeeds("scale", "statefulset/mirrormesh-node", "--replicas", "16")
        until(lambda: "pod/mirrormesh-node-15" in succeeds("get", "pods", "--output", "name"))
        assert "violates PodSecurity" in kubectl("--namespace", "research", "run", "plain", "--image=mirrormesh").stderr


def test_memory_limits_hold_four_copies_of_the_largest_table():
    for workload in (one("Deployment"), one("StatefulSet")):
        (container,) = workload["spec"]["template"]["spec"]["containers"]
        limit_bytes = int(container["resources"]["limits"]["memory"].removesuffix("Gi")) * 2**30
        assert workload["spec"]["replicas"] * limit_bytes >= 4 * 8 * MAX_CELLS


@pytest.mark.parametrize("kind", ["Deployment", "StatefulSet"])
def test_references_between_objects_resolve(kind):
    workload = one(kind)
    template = workload["spec"]["template"]
    (container,) = template["spec"]["containers"]
    (service,) = services_of(workload)
    ports = {port["name"] for port in container["ports"]}
    assert workload["spec"]["selector"]["matchLabels"].items() <= template["metadata"]["labels"].items()
    assert {port["targetPort"] for port in service["spec"]["ports"]} == ports
    assert {container[f"{probe}Probe"]["httpGet"]["port"] for probe in ("startup", "readiness", "liveness")} == ports
    assert {mount["name"] for mount in container["volumeMounts"]} == {v["name"] for v in template["spec"]["volumes"]}
    assert set(container["resources"]["limits"]) == {"cpu", "memory"}


def test_the_coordinator_keeps_its_state_on_the_claim():
    state = one("Deployment")["spec"]["template"]["spec"]["volumes"][0]
    assert state["persistentVolumeClaim"]["claimName"] == one("PersistentVolumeClaim")["metadata"]["name"]


def test_a_node_has_a_name_in_dns_before_it_is_ready():
    nodes = one("StatefulSet")
    (service,) = services_of(nodes)
    assert service["metadata"]["name"] == nodes["spec"]["serviceName"]
    assert service["spec"]["clusterIP"] == "None"
    assert service["spec"]["publishNotReadyAddresses"]
