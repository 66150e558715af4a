import pytest
from systems import BRIEF, STARTS, TIMES, drive, simulate

import gasnitrom


@pytest.fixture(scope="session")
def runs():
    return [simulate(start) for start in STARTS]


@pytest.fixture(scope="session")
def model(runs):
    return gasnitrom.fit(runs, t=TIMES, rank=3)


@pytest.fixture(scope="session")
def forced_run():
    return simulate(STARTS[0], drive)


@pytest.fixture(scope="session")
def forced_model(forced_run):
    return gasnitrom.fit(forced_run, t=TIMES, inputs=drive(TIMES), rank=3, **BRIEF)
