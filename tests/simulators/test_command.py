import json
import pickle
import shutil
import signal
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil
import pytest

import coneeps_dist as ce
from coneeps_dist.simulators import attempt


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """Work in `project`, with temporary attempts in `scratch`."""
    for name in ("project", "scratch"):
        (tmp_path / name).mkdir()
    monkeypatch.chdir(tmp_path / "project")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))


def write(name, text, *, executable=False):
    path = Path(name)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    path.chmod(0o755 if executable else 0o644)


def script(body):
    return ["sh", "-c", body]


def problem_of(command, **variables):
    return ce.Problem(variables or {"x": (0, 1)}, {"f": "min"}, evaluate=command)


def failure_of(command):
    with pytest.raises(ce.SimulationError) as raised:
        problem_of(command).evaluate({"x": 0.5})
    text = str(raised.value)
    return text, Path(text.rpartition(": ")[2])


def test_an_attempt_gets_filled_templates_files_and_params():
    write("case/deck.in", "f = {{x}}\r\n{{ n }} {{alloy}} {{on}} {{{n}}} {{x:8.2e}} {{1, 2}}\r\n")
    write("case/mesh/cells.bin", b"\x00\xff{{x}}")
    Path("case/results").mkdir()
    command = ce.Command(
        ["cat", "case/deck.in"], templates=["case/deck.in"], files=["case"], keep=True
    )
    variables = {"n": ce.Integer(1, 9), "alloy": ce.Choice(["ål"]), "on": ce.Choice([True, False])}
    params = {"x": 0.1 + 0.2, "n": 3, "alloy": "ål", "on": True}

    outputs = problem_of(command, x=(0, 1), **variables).evaluate(params)

    folder = Path(outputs["folder"])
    assert outputs["f"] == 0.1 + 0.2
    filled = "f = 0.30000000000000004\r\n3 ål true {3} 3.00e-01 {{1, 2}}\r\n"
    assert (folder / "case/deck.in").read_bytes() == filled.encode()
    assert (folder / "case/mesh/cells.bin").read_bytes() == b"\x00\xff{{x}}"
    assert (folder / "case/results").is_dir()
    assert json.loads((folder / "params.json").read_text()) == params


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8-sig", "utf-16"])
def test_a_template_keeps_its_encoding_and_output_is_read_in_any(encoding):
    write("deck", "f = {{x}} µm\n".encode(encoding))
    command = ce.Command(["cat", "deck"], templates=["deck"], keep=True)
    outputs = problem_of(command).evaluate({"x": 0.25})
    assert outputs["f"] == 0.25
    assert Path(outputs["folder"], "deck").read_bytes() == "f = 0.25 µm\n".encode(encoding)


def test_it_travels_with_its_files_and_imports_nothing_heavy(tmp_path):
    write("solve.sh", "#!/bin/sh\ncat deck data/offset\n", executable=True)
    write("deck", "f = {{x}}\n")
    write("data/offset", "offset = 2\n")
    command = ce.Command(["solve.sh"], templates=["deck"], files=["solve.sh", "data"])
    sent = pickle.dumps(problem_of(command).evaluate)
    shutil.rmtree(tmp_path / "project")

    node = (
        "import pickle, sys; print(pickle.load(sys.stdin.buffer)({'x': 0.5}),"
        "{'numba', 'scipy', 'pyarrow', 'ray'} & set(sys.modules))"
    )
    answer = subprocess.check_output([sys.executable, "-c", node], input=sent, cwd=tmp_path)
    assert answer.decode().strip() == "{'f': 0.5, 'offset': 2.0} set()"


def test_a_value_is_one_argument_and_never_a_shell_command():
    text = "a b; touch made $(touch made) {{x}}"
    command = ce.Command(["printf", "f = 1\\n%s", "{{name}}"], keep=True)
    outputs = problem_of(command, name=ce.Choice([text])).evaluate({"name": text})
    assert Path(outputs["folder"], "stdout.txt").read_text() == f"f = 1\n{text}"
    assert not Path(outputs["folder"], "made").exists()


def test_threads_may_share_a_command_that_carries_its_program():
    write("solve.sh", '#!/bin/sh\necho "f = $1"\n', executable=True)
    command = ce.Command(["./solve.sh", "{{x}}"], files=["solve.sh"])  # of no problem
    with ThreadPoolExecutor(8) as pool:
        outputs = list(pool.map(command, [{"x": x} for x in range(100)]))
    assert outputs == [{"f": x} for x in range(100)]
    assert not list(Path(tempfile.gettempdir()).iterdir())


def test_the_array_form_works_too():
    command = ce.Command(["echo", "f1 = {{x2}}, f2 = {{x1}}"])
    problem = ce.Problem.from_arrays([0, 0], [1, 1], 2, command)
    assert problem.evaluate([0.25, 0.5]) == {"f1": 0.5, "f2": 0.25}


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("echo f = 1; exit 3", "sh exited with code 3"),
        ("kill -SEGV $$", "sh was ended by signal 11 (Segmentation fault)"),
        ("echo g = 1", "Output 'f' is missing"),
        ("echo f = NaN", "Output not finite: f is NaN"),
        ("""echo '{"f": null}'""", "Output 'f' must be a number, not None."),
    ],
)
def test_a_failure_has_its_reason_the_end_of_stderr_and_a_kept_folder(body, reason):
    text, folder = failure_of(ce.Command(script(f"seq 1000 >&2; {body}")))
    assert text.splitlines()[0] == reason
    assert "\n  999\n  1000\n" in text
    assert "\n  900\n" not in text
    assert json.loads((folder / "params.json").read_text()) == {"x": 0.5}


def test_an_old_output_file_is_never_read():
    write("case/out.txt", "f = 42")
    text, _ = failure_of(ce.Command(["true"], files=["case"], outputs="case/out.txt"))
    assert text.startswith("true wrote no case/out.txt\n")


def test_a_script_that_was_not_listed_is_pointed_out():
    write("solve.sh", "echo f = 1")
    text, _ = failure_of(ce.Command(["sh", "solve.sh"]))
    assert "solve.sh was not copied in. If the program reads it, list it in files." in text


def test_of_a_long_output_the_last_whole_lines_are_read():
    write("log", "surf = 1\n" * 100 + "g = 2\n")
    assert attempt.read_end(Path("log"), 20) == "surf = 1\ng = 2\n"


@pytest.mark.parametrize(
    ("command", "options", "message"),
    [
        ("cat deck", {}, r"must be a list, such as \['cat', 'deck'\]"),
        ([], {}, "needs a program"),
        (["cat", 3], {}, "must be a text in quotes, not 3"),
        (["no-such-solver"], {}, "'no-such-solver' is neither on PATH nor in"),
        (["cat deck"], {}, "each argument as an item"),
        (["./deck"], {"files": ["deck"]}, "not executable"),
        (["./dos.sh"], {"files": ["dos.sh"]}, "Windows line ends"),
        (["cat"], {"templates": ["dekc"]}, "no file .*dekc. Did you mean 'deck'"),
        (["cat"], {"templates": ["deck"]}, r"deck, line 2: \{\{widht\}\} names no .* 'width'"),
        (["cat", "{{with}}"], {}, r"command: \{\{with\}\} names no variable"),
        (["cat", "{{width:d}}"], {}, "format that does not suit"),
        (["cat"], {"templates": ["deck"], "outputs": "deck"}, "that each attempt writes"),
        (["cat"], {"outputs": "../shared.txt"}, "inside the attempt's folder"),
        (["cat"], {"files": ["deck", "../other/deck"]}, "would both be copied to deck"),
        (["cat"], {"files": ["huge"]}, "limit of 512 MiB"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(command, options, message):
    write("deck", "title\n{{widht}}\n")
    write("../other/deck", "")
    write("dos.sh", "#!/bin/sh\r\n", executable=True)
    with Path("huge").open("wb") as file:
        file.truncate(2**30)
    with pytest.raises(ce.InputError, match=message):
        problem_of(ce.Command(command, **options), width=(0, 1))


def test_a_placeholder_in_a_code_page_is_not_left_unfilled():
    write("deck", "title\nf = {{größe}}".encode("cp1252"))
    with pytest.raises(ce.InputError, match=r"line 2: \{\{gr\?\?e\}\} .* save the file as UTF-8"):
        problem_of(ce.Command(["cat"], templates=["deck"]), größe=(0, 1))


def test_a_variable_that_no_template_has_is_pointed_out():
    write("deck", "{{x}} {y}")
    with pytest.warns(ce.ConeEpsWarning, match=r"has \{\{y\}\}"):
        problem_of(ce.Command(["cat"], templates=["deck"]), x=(0, 1), y=(0, 1))


def test_each_attempt_has_its_own_folder_even_if_one_of_its_name_is_left():
    write("run/attempts/000000-2/out.txt", "f = 42")
    body = "test {{trial.attempt}} = 3 && echo 'f = {{trial.id}}' > out.txt; true"
    algorithm = ce.ConeEpsMOEA(problem_of(ce.Command(script(body), outputs="out.txt")))
    result = ce.optimize(algorithm, budget=2, workers=0, retries=2, run_dir="run", progress=False)
    assert result.evaluations["f"].to_pylist() == [0, 1]
    kept = sorted(path.name for path in Path("run/attempts").iterdir())
    assert kept == ["000000-1", "000000-2", "000000-2.1", "000001-1", "000001-2"]


@pytest.mark.filterwarnings("ignore:All 1 trials failed")
def test_a_timeout_ends_the_program_and_its_child_and_keeps_the_folder():
    body = "sleep 600 & echo $! > child; echo meshing >&2; wait"
    algorithm = ce.ConeEpsMOEA(problem_of(ce.Command(script(body))))
    result = ce.optimize(algorithm, budget=1, workers=0, timeout=1, run_dir="run", progress=False)
    assert "meshing" in result.evaluations["error"][0].as_py()
    child = int(Path("run/attempts/000000-1/child").read_text())
    alive = [p.pid for p in psutil.process_iter(["status"]) if p.info["status"] != "zombie"]
    assert child not in alive


def test_steps_run_in_order_with_their_environment_and_the_last_gets_stdin():
    write("keys", "f = {{x}}\n")
    write("built", "#!/bin/sh\necho 'an old build'; exit 1\n", executable=True)
    build = "cat; printf '#!/bin/sh\\ncat\\n' > built; chmod +x built; echo \"case = $CASE$N\""
    command = ce.Command(
        steps=[script(build), ["./built"]],
        templates=["keys"],
        stdin="keys",
        env={"CASE": "{{trial.attempt}}", "N": 2},
        read={"count": {"pattern": r"f = (\S+)", "take": "sum"}},
    )
    assert problem_of(command).evaluate({"x": 0.5}) == {"f": 0.5, "count": 0.5, "case": 12}


def test_the_first_step_that_fails_is_the_last_and_is_named():
    steps = [script("echo 'error: harmless' >&2"), script("echo no mesh; exit 2"), ["touch", "ran"]]
    text, folder = failure_of(ce.Command(steps=steps))
    assert text.startswith("sh (step 2) exited with code 2: no mesh\n")
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_fail_on_fails_a_step_whatever_its_exit_code(stream):
    body = f"echo f = 1; (echo; echo ' *ERROR in e_c3d'; seq 9999) >> {stream}.txt"
    command = ce.Command(steps=[script(body), ["touch", "ran"]], fail_on=["diverged", r"\*ERROR"])
    text, folder = failure_of(command)
    assert text.startswith(f"sh (step 1) reported a failure: *ERROR in e_c3d\n{stream}.txt, line ")
    assert not (folder / "ran").exists()


@pytest.mark.parametrize("name", ["out0.csv", "out{{trial.id}}.csv"])
def test_an_old_file_is_not_read_by_an_entry_either(name):
    write("out0.csv", "f\n42\n")
    text, _ = failure_of(ce.Command(["true"], files=["."], read={"f": {"file": name, "column": 1}}))
    assert text.startswith("read.f: the program wrote no out0.csv.")


def test_outputs_come_from_several_files():
    body = (
        "echo 't,P\n0,3' > a.csv; mkdir b; echo '{\"hz\": [4]}' > b/c; echo 'g = 5' >&2; echo f = 1"
    )
    read = {
        "power": {"file": "a.csv", "column": "P"},
        "pitch": {"file": "b/c", "key": "hz.0"},
        "g": {"file": "stderr"},
    }
    outputs = problem_of(ce.Command(script(body), read=read)).evaluate({"x": 0})
    assert outputs == {"f": 1, "power": 3, "pitch": 4, "g": 5}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"command": ["true"], "steps": [["true"]]}, "command or steps, not both"),
        ({"steps": ["true", "false"]}, "steps must be a list of commands"),
        ({"steps": [["true"], []]}, "step 2 needs a program"),
        ({"steps": [["true"], ["no-such-solver"]]}, "neither on PATH"),
        ({"steps": [["true"], ["echo", "{{y}}"]]}, r"step 2: \{\{y\}\} names no variable"),
        ({"command": ["true"], "stdin": "keys"}, "not among the templates or files"),
        ({"command": ["true"], "env": {"A": "{{y}}"}}, r"env.A: \{\{y\}\} names no variable"),
        ({"command": ["true"], "env": {"A": True}}, "env.A must be a text"),
        ({"command": ["true"], "env": {"PATH": "/opt:$PATH"}}, "no shell reads it"),
        ({"command": ["true"], "fail_on": "ERROR"}, "fail_on must be a list"),
        ({"command": ["true"], "fail_on": ["*ERROR"]}, "put . before it"),
        ({"command": ["true"], "fail_on": ["ERROR|"]}, "would match any text"),
    ],
)
def test_a_mistake_in_the_steps_is_named_before_anything_runs(options, message):
    write("keys", "")
    with pytest.raises(ce.InputError, match=message):
        problem_of(ce.Command(**options))


def test_a_doubt_is_raised_once():
    problem = problem_of(ce.Command(script("echo f = 9; echo Final f = {{x}}")))
    with pytest.warns(ce.ConeEpsWarning, match="(?s)f = 9.*Final f = .*pattern") as caught:
        ce.optimize(ce.ConeEpsMOEA(problem), 3, workers=0, progress=False)
    assert len(caught) == 1


@pytest.mark.filterwarnings("ignore:All 1 trials failed")
def test_a_pattern_that_never_ends_is_ended_by_the_timeout():
    command = ce.Command(["echo", "a" * 99], read={"f": {"pattern": "(a+)+b"}})
    result = ce.optimize(ce.ConeEpsMOEA(problem_of(command)), 1, 0, timeout=0.3, progress=False)
    assert "timeout" in result.evaluations["error"][0].as_py()


def test_a_fingerprint_names_what_changed_and_not_where_it_lies():
    def fingerprint(folder, **changes):
        base = Path(folder).absolute()
        options = {"templates": ["deck"], "files": ["mesh"], "stdin": "deck", **changes}
        return ce.Command(["./solve", base / "post.py"], base_dir=base, **options).fingerprint()

    def changed(**changes):
        return [name for name, new in fingerprint("b", **changes).items() if new != first[name]]

    for name in ("deck", "mesh", "solve", "post.py"):
        write(f"a/{name}", "#!/bin/sh\n", executable=True)
    first = fingerprint("a")
    Path("a").rename("b")
    assert changed(keep=True) == []
    assert changed(env={"A": "1"}, stdin="mesh") == ["stdin", "env"]
    assert changed(read={"f": {"column": 1}}, fail_on=["x"]) == ["fail_on", "read"]
    for name in ("deck", "mesh", "solve", "post.py"):
        write(f"b/{name}", "#!/bin/bash\n", executable=True)
    assert changed() == [
        "the file mesh",
        "the template deck",
        "the program solve",
        "the program post.py",
    ]


def test_on_ctrl_c_a_launcher_has_time_to_clean_up(tmp_path):
    trap = """trap 'sleep 0.2; touch "$1/cleaned"; exit' TERM"""
    body = f"{trap}; sleep 99 & sleep 0.5; kill -INT $PPID; wait"
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ce.Command(["sh", "-c", body, "sh", tmp_path])({})
    finally:
        signal.signal(signal.SIGINT, previous)
    assert (tmp_path / "cleaned").exists()
