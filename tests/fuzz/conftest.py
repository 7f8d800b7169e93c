"""Seeded fuzzing. VOXFIT_TEST_FUZZ=20 makes every run twenty times as long."""

import faulthandler
import os
import random
import sys
import traceback
from collections import Counter

import pytest

from benchmarks.support.waiting import TIMEOUT
from voxfit.errors import VoxfitError


@pytest.fixture(scope="session")
def effort():
    return int(os.environ.get("VOXFIT_TEST_FUZZ", 1))


@pytest.fixture
def fuzz(effort):
    """`fuzz(trial, rounds)` calls `trial(rng)`, which must return or raise a `VoxfitError`."""

    def fuzz(trial, rounds):
        outcomes, crashes = Counter(), {}
        for seed in range(rounds * effort):
            # A hang, even one in compiled code, ends the run.
            faulthandler.dump_traceback_later(TIMEOUT, exit=True, file=sys.__stderr__)
            try:
                trial(random.Random(seed))
                outcomes["used"] += 1
            except VoxfitError:
                outcomes["refused"] += 1
            except Exception as error:
                frames = traceback.extract_tb(error.__traceback__)
                ours = [frame for frame in frames if "site-packages" not in frame.filename][-1]
                place = f"{ours.filename}:{ours.lineno} {type(error).__name__}"
                crashes.setdefault(place, f"{place}, seed {seed}: {str(error)[:200]}")
            finally:
                faulthandler.cancel_dump_traceback_later()
        assert not crashes, "\n".join(crashes.values())
        assert len(outcomes) == 2, f"the damage is too slight or too great to test much: {outcomes}"

    return fuzz
