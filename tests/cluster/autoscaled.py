"""A head without CPUs, whose nodes Ray's own autoscaler starts and ends as local processes.

Run it as a script, and only in a network namespace of its own. It takes the path for the
autoscaler's settings, and prints a line when the head is up.
"""

import json
import os
import signal
import sys
from pathlib import Path

ADDRESS = "127.0.0.1:6379"
IDLE_SECONDS = 4
ENVIRONMENT = {
    "RAY_AUTH_MODE": "disabled",
    "RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0",
    "RAY_USAGE_STATS_ENABLED": "0",
    "RAY_USAGE_STATS_REPORT_URL": "off",
    "RAY_enable_metrics_collection": "0",
    "RAY_worker_niceness": "0",
}
_STORE_BYTES = 80 * 2**20


def node_type(most, **resources):
    resources["object_store_memory"] = _STORE_BYTES
    return {"node_config": {}, "resources": resources, "min_workers": 0, "max_workers": most}


def main(settings_file):
    os.environ.update(
        RAY_FAKE_CLUSTER="1", RAY_enable_autoscaler_v2="1", AUTOSCALER_UPDATE_INTERVAL_S="1"
    )
    import ray
    from ray.autoscaler._private.fake_multi_node import node_provider as fake

    from ray_de.runtime.ray import private

    settings = {
        "cluster_name": "test",
        "provider": {
            "type": "external",  # Ray's wheel lacks the defaults of the type "fake_multinode"
            "module": f"{fake.__name__}.FakeMultiNodeProvider",
            "gcs_address": ADDRESS,
            "use_node_id_as_ip": True,
            "disable_node_updaters": True,
            "disable_launch_config_check": True,
        },
        "available_node_types": {
            fake.FAKE_HEAD_NODE_TYPE: node_type(0, CPU=0),
            "plain": node_type(2, CPU=1),
            "licensed": node_type(1, GPU=1, licence=1),
        },
        "head_node_type": fake.FAKE_HEAD_NODE_TYPE,
        "max_workers": 3,
        "idle_timeout_minutes": IDLE_SECONDS / 60,
        "auth": {},
        "file_mounts": {},
        "cluster_synced_files": [],
    }
    stages = ["initialization", "setup", "head_setup", "worker_setup"]
    stages += ["head_start_ray", "worker_start_ray"]
    settings |= {f"{stage}_commands": [] for stage in stages}
    Path(settings_file).write_text(json.dumps(settings))
    head_id = fake.FAKE_HEAD_NODE_ID
    os.environ.update(RAY_CLOUD_INSTANCE_ID=head_id, RAY_OVERRIDE_NODE_ID_FOR_TESTING=head_id)
    parameters = ray._private.parameter.RayParams(
        node_ip_address="127.0.0.1",
        gcs_server_port=int(ADDRESS.rpartition(":")[2]),
        num_cpus=0,
        object_store_memory=_STORE_BYTES,
        include_dashboard=False,
        autoscaling_config=settings_file,
        temp_dir="/dev/shm/ray",
    )
    with private.without_dashboard():
        head = ray._private.node.Node(parameters, head=True)
    print("up at", head.gcs_address, flush=True)
    signal.pause()


if __name__ == "__main__":
    main(sys.argv[1])
