"""Compiled kernels are reused until any of their sources changes."""

import os
import shutil
import subprocess
import sys

from mne_syncmeasures._kernels import jit

HELPER = """
from collections import namedtuple
from .jit import inline
Pair{0} = namedtuple("Pair{0}", "a b")
argument = Pair{0}(0, 0)
@inline
def helper(pair):
    return pair.a + {0}
"""
USER = """
from .helper import argument, helper
from .jit import kernel
@kernel
def user(pair):
    return helper(pair)
@kernel
def plain():
    return helper(argument)
print(plain(), user(argument), len(user.stats.cache_hits))
"""


def test_a_changed_helper_is_compiled_into_its_users(tmp_path):
    (package := tmp_path / "kernels").mkdir()
    shutil.copy(jit.__file__, package)
    (package / "__init__.py").touch()
    (package / "user.py").write_text(USER)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run(value):
        (package / "helper.py").write_text(HELPER.format(value))
        command = [sys.executable, "-B", "-c", "import kernels.user"]
        return subprocess.check_output(command, cwd=tmp_path, env=env, text=True).strip()

    assert [run(1), run(1), run(2)] == ["1 1 0", "1 1 1", "2 2 0"]
