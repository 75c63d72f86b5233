"""The readers on what Fortran and ngspice really write."""

import math
import shutil
import subprocess
import tempfile

import pytest

import coneeps_dist as ce

FORTRAN = """\
program solver
  implicit none
  double precision :: x, tiny = 1d-103
  integer :: i
  namelist /results/ x
  read (*, *) x
  open (7, file='touching'); open (8, file='wide'); open (9, file='merged')
  write (7, '(a)') '  i           u           v'
  do i = 1, 3
    write (*, '(a, i3, a, d12.5, a, es10.3)') 'iter', i, ': drag =', x / i, '  res =', tiny * i
    write (7, '(i3, 2es12.5)') i, -x * i, -tiny * i
    write (8, '(i2, f7.2)') i, x * 100d0**i
    write (9, '(2f8.3)') x, x * 20d0**i
  end do
  write (*, nml=results)
  if (x < 0) error stop 'the wall is too thin'
end program
"""


@pytest.fixture(scope="module")
def solver(tmp_path_factory):
    if not shutil.which("gfortran"):
        pytest.skip("needs gfortran: apt-get install gfortran")
    folder = tmp_path_factory.mktemp("fortran")
    (folder / "solver.f90").write_text(FORTRAN)
    (folder / "input").write_text("{{a}}\n")
    subprocess.run(["gfortran", "solver.f90", "-o", "solver"], cwd=folder, check=True)

    def run(a, **read):
        options = {"templates": ["input"], "stdin": "input", "base_dir": folder}
        return ce.Command(["./solver"], read=read, **options)({"a": a})

    return run


def test_fortran_is_read_right(solver):
    outputs = solver(
        1.5,
        u={"file": "touching", "column": "u", "take": "sum"},
        v={"file": "touching", "column": "v", "take": "maxabs"},
        first={"file": "wide", "column": 2, "take": "first"},
        fixed={"file": "merged", "pattern": "^.{8}(.{8})", "take": "first"},
    )
    expected = {"drag": 0.5, "res": 3e-103, "X": 1.5, "u": -9, "v": 3e-103, "first": 150}
    assert outputs == expected | {"fixed": 30}


@pytest.mark.parametrize(
    ("a", "read", "message"),
    [
        (1.5, {"y": {"file": "wide", "column": 2}}, "read.y: wide, line 3: .* stars"),
        (0.2, {"y": {"file": "merged", "column": 2}}, "read.y: merged, line 3: .* touch"),
        (-1, {}, "^solver exited with code 1: ERROR STOP the wall is too thin\n"),
        ("x", {}, "^solver exited with code 2: Fortran runtime error: Bad real number"),
    ],
)
def test_or_refused(solver, monkeypatch, tmp_path, a, read, message):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))  # for the folder that is kept
    with pytest.raises(ce.SimulationError, match=message):
        solver(a, **read)


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice: apt-get install ngspice")
def test_a_table_of_ngspice_goes_on_over_its_pages(tmp_path):
    (tmp_path / "rc.cir").write_text(
        "RC\nv1 in 0 pulse(0 1 0 1n 1n 1m 2m)\nr1 in out {{r}}\nc1 out 0 1u\n"
        ".tran 10u 2m\n.print tran v(out)\n.meas tran peak max v(out)\n.end\n"
    )
    read = {"top": {"column": "v(out)", "take": "max"}, "end": {"column": "time"}}
    command = ce.Command(
        ["ngspice", "-b", "rc.cir"], templates=["rc.cir"], read=read, base_dir=tmp_path
    )
    outputs = command({"r": 1000})
    assert outputs["top"] == outputs["peak"] == pytest.approx(1 - math.exp(-1), rel=1e-3)
    assert outputs["end"] == 2e-3
