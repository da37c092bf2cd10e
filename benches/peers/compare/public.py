"""Files of SDPLIB and Netlib, and the questions asked about them."""

# Optima, all minima.
SDPLIB = {
    "truss1": -8.999996,
    "hinf1": 2.0326,
    "control1": 17.78463,
    "truss2": -123.3804,
    "control2": 8.3,
    "mcp100": 226.1574,
    "theta1": 23.0,
}
NETLIB = {
    "afiro": -464.7531429,
    "sc50a": -64.57507706,
    "kb2": -1749.90013,
    "adlittle": 225494.9632,
    "blend": -30.81214985,
    "share2b": -415.7322407,
    "recipe": -266.616,
    "israel": -896644.8219,
    "boeing2": -315.018728,
}
# Models whose optima HiGHS supplies.
MORE_NETLIB = [
    *("agg", "beaconfd", "bore3d", "capri", "fit1d", "forplan"),
    *("grow15", "perold", "scfxm2", "scsd6", "ship04s", "vtpbase"),
]


def level(optimum: float, feasible: bool) -> float:
    """0.1% above the optimum, or as far below it."""
    return optimum + (1e-3 if feasible else -1e-3) * abs(optimum)


def question(name: str, feasible: bool) -> str:
    return f"{name}, {'above' if feasible else 'below'}"
