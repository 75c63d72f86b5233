"""The paper's results, to set ours beside.

From Batista, Campelo, Guimarães and Ramírez, The Cone ε-Dominance: An Approach for Evolutionary
Multiobjective Optimization, technical report 2013/01.
"""


def _table(text: str) -> dict[tuple[str, str], list[float]]:
    rows = map(str.split, text.strip().splitlines())
    return {(problem, name): list(map(float, values)) for problem, name, *values in rows}


# Table 4: medians of 30 runs, a column for each of `settings.KAPPAS`.
KAPPA_MEDIANS = _table("""
deb52   convergence .0006 .0006 .0005 .0006 .0005 .0006 .0006 .0006 .0006 .0006 .0006
deb52   diversity   .6766 .6813 .5244 .2991 .2552 .2432 .2648 .2892 .3147 .3194 .3199
deb52   hypervolume .2735 .2779 .2794 .2802 .2806 .2806 .2806 .2806 .2806 .2806 .2806
deb52   size        19    51    74    93    101   101   101   101   101   101   101
zdt1    convergence .0103 .0069 .0055 .0059 .0074 .0040 .0042 .0051 .0053 .0050 .0038
zdt1    diversity   .3046 .5543 .3678 .2084 .1818 .1812 .1898 .1937 .1934 .1956 .1891
zdt1    hypervolume .8435 .8561 .8602 .8607 .8598 .8652 .8650 .8636 .8633 .8638 .8657
zdt1    size        37    63    84.5  98    100   101   101   101   101   101   101
dtlz2   convergence .0062 .0069 .0072 .0070 .0074 .0079 .0074 .0076 .0074 .0078 .0072
dtlz2   diversity   .0503 .6066 .3029 .2411 .2386 .2308 .2274 .2175 .2079 .2173 .1982
dtlz2   hypervolume .6731 .7149 .7383 .7435 .7458 .7469 .7467 .7469 .7470 .7470 .7471
dtlz2   size        21    69    88    93    94.5  95    95    95    95    95    94
""")

# Table 6: ranks, in the order of `settings.ALGORITHMS`.
RANKS: dict[str, list[float]] = {
    "convergence": [3, 1, 3, 5.5, 5.5, 3],
    "diversity": [6, 5, 3, 2, 1, 4],
    "hypervolume": [3, 3.5, 2, 4, 4, 4.5],
    "coverage": [2, 2, 2, 5, 5, 5],
}

# Tables 7 and 8: means in the same order. HV is a share of the true front's. The scale of γ and Δ
# is not stated, so only their orderings count.
MEANS = _table("""
deb52  convergence  0.58 0.56 0.56 0.58 0.55 0.55
deb52  diversity    0.53 0.99 0.32 0.33 0.20 0.41
deb52  hypervolume  0.99 0.99 0.99 0.99 0.99 0.99
deb52  coverage     0.02 0.03 0.03 0.02 0.03 0.02
pol    convergence  0.20 0.13 0.19 0.19 0.15 0.16
pol    diversity    0.58 0.98 0.29 0.38 0.24 0.36
pol    hypervolume  1.00 1.00 1.00 1.00 1.00 1.00
pol    coverage     0.04 0.04 0.04 0.04 0.06 0.05
zdt1   convergence  0.16 0.30 0.23 0.18 0.30 0.19
zdt1   diversity    0.79 0.70 0.37 0.50 0.29 0.56
zdt1   hypervolume  0.99 0.98 0.98 0.98 0.98 0.98
zdt1   coverage     0.33 0.20 0.27 0.30 0.15 0.27
zdt2   convergence  0.43 0.65 0.30 0.80 0.41 0.41
zdt2   diversity    0.76 0.56 0.38 0.50 0.28 0.58
zdt2   hypervolume  0.99 0.99 0.99 0.98 0.99 0.99
zdt2   coverage     0.07 0.04 0.13 0.01 0.08 0.07
zdt3   convergence  0.16 0.15 0.17 0.19 0.35 0.24
zdt3   diversity    0.67 0.85 0.57 0.49 0.33 0.50
zdt3   hypervolume  0.98 0.97 0.97 0.97 0.95 0.97
zdt3   coverage     0.41 0.36 0.33 0.29 0.12 0.24
zdt4   convergence  0.27 0.32 0.35 0.47 0.69 0.57
zdt4   diversity    0.61 0.59 0.48 0.58 0.53 0.68
zdt4   hypervolume  0.84 0.80 0.79 0.73 0.62 0.66
zdt4   coverage     0.73 0.58 0.57 0.41 0.15 0.21
zdt6   convergence  0.06 0.04 0.04 0.04 0.01 0.03
zdt6   diversity    0.52 0.24 0.27 0.37 0.18 0.37
zdt6   hypervolume  0.96 0.98 0.98 0.97 0.99 0.98
zdt6   coverage     0.18 0.11 0.18 0.10 0.21 0.21
dtlz1  convergence  0.23 0.13 0.17 0.39 0.18 0.17
dtlz1  diversity    0.34 0.12 0.05 0.20 0.08 0.34
dtlz1  hypervolume  0.95 0.92 0.95 0.96 0.97 0.96
dtlz1  coverage     0.02 0.01 0.03 0.00 0.02 0.02
dtlz2  convergence  0.62 0.70 0.48 0.75 0.55 0.48
dtlz2  diversity    0.81 0.42 0.42 0.29 0.16 0.83
dtlz2  hypervolume  0.89 0.92 0.94 0.90 0.93 0.89
dtlz2  coverage     0.03 0.02 0.06 0.01 0.03 0.04
dtlz3  convergence  0.35 0.25 0.42 0.50 0.32 0.26
dtlz3  diversity    0.33 0.19 0.29 0.22 0.15 0.34
dtlz3  hypervolume  0.90 0.91 0.91 0.91 0.93 0.90
dtlz3  coverage     0.02 0.03 0.04 0.00 0.02 0.02
dtlz4  convergence  0.32 0.41 0.53 0.34 0.33 0.30
dtlz4  diversity    0.67 0.37 0.43 0.36 0.22 0.66
dtlz4  hypervolume  0.88 0.86 0.86 0.84 0.87 0.90
dtlz4  coverage     0.04 0.02 0.03 0.02 0.03 0.03
dtlz5  convergence  0.14 0.26 0.56 0.22 0.15 0.13
dtlz5  diversity    0.74 0.78 0.83 0.43 0.26 0.61
dtlz5  hypervolume  0.99 0.99 0.98 0.98 0.99 0.99
dtlz5  coverage     0.06 0.02 0.04 0.03 0.05 0.07
dtlz6  convergence  0.84 0.94 0.83 0.83 0.84 0.84
dtlz6  diversity    0.78 0.99 0.45 0.51 0.32 0.62
dtlz6  hypervolume  0.99 0.99 0.99 0.99 0.99 0.99
dtlz6  coverage     0.02 0.03 0.04 0.03 0.03 0.01
dtlz7  convergence  0.74 0.47 0.74 0.86 0.67 0.74
dtlz7  diversity    0.78 0.55 0.71 0.56 0.52 0.78
dtlz7  hypervolume  0.92 0.91 0.93 0.91 0.94 0.92
dtlz7  coverage     0.06 0.08 0.06 0.02 0.09 0.07
dtlz8  convergence  0.45 0.03 0.24 0.52 0.83 0.58
dtlz8  diversity    0.82 0.69 0.70 0.49 0.36 0.80
dtlz8  coverage     0.11 0.20 0.24 0.10 0.10 0.09
dtlz9  convergence  0.90 0.16 0.57 0.64 0.77 0.90
dtlz9  diversity    0.62 0.71 0.52 0.49 0.45 0.61
dtlz9  coverage     0.11 0.51 0.34 0.23 0.24 0.13
""")
