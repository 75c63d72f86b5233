# Tubes that are clamped at one end and loaded at the other. SI units in; kg and N/mm out.
BEGIN {
    pi = atan2(0, -1)
    # Density, Young's modulus and yield strength.
    alloys["aluminium"] = "2700 69e9 275e6"
    alloys["titanium"] = "4430 114e9 880e6"
    alloys["steel"] = "7850 205e9 460e6"
}
{ card[$1] = $2 }
END {
    split(alloys[card["ALLOY"]], alloy)
    outer = card["DIAMETER"]
    inner = outer - 2 * card["WALL"]
    area = card["TUBES"] * pi / 4 * (outer ^ 2 - inner ^ 2)
    inertia = card["TUBES"] * pi / 64 * (outer ^ 4 - inner ^ 4)
    stress = card["LOAD"] * card["SPAN"] * outer / 2 / inertia
    print "Solved", card["TUBES"], "tube(s) of", card["ALLOY"]
    printf "mass = %.9g kg\n", alloy[1] * area * card["SPAN"]
    printf "stiffness = %.9g N/mm\n", 3 * alloy[2] * inertia / card["SPAN"] ^ 3 / 1000
    printf "safety = %.9g\n", alloy[3] / stress
}
