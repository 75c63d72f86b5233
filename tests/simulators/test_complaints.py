import pytest

from coneeps_dist.simulators.complaints import last_complaint

GFORTRAN = """At line 7 of file a.f90 (unit = 5, file = 'stdin')
Fortran runtime error: End of file

Error termination. Backtrace:
#0  0x7f in ???
#1  0x7e in read_real
\tat ../io/list_read.c:1690"""
PYTHON = """Traceback (most recent call last):
  File "a.py", line 1, in <module>
    raise ValueError("no mesh")
ValueError: no mesh"""


@pytest.mark.parametrize(
    ("stderr", "stdout", "complaint"),
    [
        (GFORTRAN, "step 1", "Fortran runtime error: End of file"),
        (PYTHON, "", "ValueError: no mesh"),
        ("", " *ERROR in calinput: no\n  constants\nJob ended", "*ERROR in calinput: no"),
        ("reading the deck\nno licence\nWarning: old file\nSTOP 2", "L2 error 0.3", "no licence"),
        ("--> FOAM FATAL ERROR:\nNegative volume\n", "", "--> FOAM FATAL ERROR: Negative volume"),
        ("", "Newton diverged\nerror = 1.5e3\n0 errors\nbye now", "Newton diverged"),
        ("", "meshing\nthe wall is too thin", "the wall is too thin"),
        ("the mesh is too coarse", "error norm = 1e-3", "the mesh is too coarse"),
        ("12345", "mass = 3", ""),
    ],
)
def test_the_line_that_says_why(stderr, stdout, complaint):
    assert last_complaint(stderr.splitlines(), stdout.splitlines(), crashed=True) == complaint
