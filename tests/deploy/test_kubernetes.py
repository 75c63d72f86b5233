"""The RayJob and its image. Neither can run here, so they are held against schemas and facts."""

import copy
import shlex
from pathlib import Path, PurePosixPath

import jsonschema
import kubernetes_validate
import pytest
import yaml
from typer.main import get_command

from coneeps_dist.cli.app import app

ROOT = Path(__file__).parents[2]
CLAIM, JOB = yaml.safe_load_all((ROOT / "deploy/rayjob.yaml").read_text())
CLUSTER = JOB["spec"]["rayClusterSpec"]
DOCKERFILE = (ROOT / "deploy/Dockerfile").read_text().splitlines()
COPIES = [
    [word for word in line.split()[1:] if not word.startswith("--")]
    for line in DOCKERFILE
    if line.startswith("COPY ")
]


def closed(schema):
    """Refusing unknown fields, as kubectl does."""
    if "properties" in schema:
        fields = {name: closed(field) for name, field in schema["properties"].items()}
        return schema | {"properties": fields, "additionalProperties": False}
    return schema | {"items": closed(schema["items"])} if "items" in schema else schema


def validate(spec):
    schema = yaml.safe_load(Path(__file__).with_name("rayjob_schema.yaml").read_text())
    jsonschema.validate(spec, closed(schema))
    cluster = spec["rayClusterSpec"]
    for group in cluster["headGroupSpec"], *cluster["workerGroupSpecs"]:
        pod = {"apiVersion": "v1", "kind": "Pod", **group["template"]}
        kubernetes_validate.validate(pod, "1.35", strict=True)


@pytest.fixture
def options():
    """The entry point, as `coneeps run` reads it."""
    program, command, *arguments = shlex.split(JOB["spec"]["entrypoint"])
    assert (program, command) == ("coneeps", "run")
    return get_command(app).commands[command].make_context(command, arguments).params


def test_the_manifest_fits_the_schemas():
    assert (JOB["apiVersion"], JOB["kind"]) == ("ray.io/v1", "RayJob")
    validate(JOB["spec"])
    kubernetes_validate.validate(CLAIM, "1.35", strict=True)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda cluster: cluster.update(authOption={}),
        lambda cluster: cluster["authOptions"].update(mode="on"),
        lambda cluster: cluster["headGroupSpec"]["rayStartParams"].update({"num-cpus": 0}),
        lambda cluster: cluster["workerGroupSpecs"][0].pop("groupName"),
        lambda cluster: cluster["workerGroupSpecs"][0].update(replica=1),
        lambda cluster: cluster["headGroupSpec"]["template"]["spec"].update(volume=[]),
    ],
)
def test_the_schemas_catch_a_mistake(spoil):
    spec = copy.deepcopy(JOB["spec"])
    spoil(spec["rayClusterSpec"])
    with pytest.raises(jsonschema.ValidationError):
        validate(spec)


def test_a_retry_finds_the_run_folder_on_the_volume(options):
    pod = CLUSTER["headGroupSpec"]["template"]["spec"]
    (volume,), (mount,) = pod["volumes"], pod["containers"][0]["volumeMounts"]
    assert volume["persistentVolumeClaim"]["claimName"] == CLAIM["metadata"]["name"]
    assert mount["name"] == volume["name"]
    assert PurePosixPath(options["run_dir"]).is_relative_to(mount["mountPath"])
    assert JOB["spec"]["backoffLimit"] > 0


def test_the_run_joins_a_cluster_that_asks_for_a_token(options):
    assert options["address"] == "auto"
    assert CLUSTER["authOptions"] == {"mode": "token"}
    assert any(f'"ray[default]=={CLUSTER["rayVersion"]}"' in line for line in DOCKERFILE)


def test_the_problem_is_in_the_image(options):
    (home,) = (line.split()[1] for line in DOCKERFILE if line.startswith("WORKDIR "))
    path = PurePosixPath(options["problem"]).relative_to(home)
    assert [path.parts[0]] * 2 in COPIES
    assert (ROOT / path).is_file()


def test_the_build_is_given_just_what_it_copies():
    sources = {source for *names, _ in COPIES for source in names}
    rules = (ROOT / ".dockerignore").read_text().splitlines()
    assert "*" in rules
    assert sources == {rule[1:] for rule in rules if rule.startswith("!")}
    assert all((ROOT / source).exists() for source in sources)
