"""The suites, in the order of the page."""

from . import (
    bandwidth,
    calls,
    dense,
    examples,
    growth,
    large,
    lmi,
    minimize,
    netlib,
    parallel,
    sdplib,
    small,
)

MODULES = (
    dense,
    small,
    lmi,
    calls,
    minimize,
    examples,
    growth,
    large,
    bandwidth,
    parallel,
    sdplib,
    netlib,
)
SUITES = {module.SUITE.name: module.SUITE for module in MODULES}
