"""A worker loads its kernels before it joins the group, so no batch waits for the compiler."""

import subprocess
import sys

import pytest

PROGRAM = """
import gc, json, sys
import numpy as np
from numba.core.dispatcher import Dispatcher
from tests.support.simulation import messages, pipeline_for
from tests.support.term_streams import curved

def loaded():
    return {(each.__name__, str(types)) for each in gc.get_objects() if type(each) in Dispatcher.__subclasses__()
            for types in each.signatures}

pipeline = pipeline_for(thorough=sys.argv[1] == "True", warmup_events=1_000)
pipeline.warm()
before, state = loaded(), pipeline.new_state()
events = json.loads(curved(np.random.default_rng(0), 4_000)[0].to_json(orient="records"))
for start in range(0, len(events), 500):
    state = pipeline.process(state, messages(events[start : start + 500], start)).state
print(bool(before), sorted(loaded() - before))
"""


@pytest.mark.parametrize("thorough", [False, True])
def test_no_kernel_is_loaded_after_the_start(thorough):
    ran = subprocess.run([sys.executable, "-c", PROGRAM, str(thorough)], capture_output=True, text=True, check=False)
    assert ran.stdout == "True []\n", ran.stderr
