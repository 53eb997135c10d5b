import pytest

from seishpc._kernels.cpu import supported_levels

from support import ROOT, run_process


@pytest.mark.parametrize("level", supported_levels()[:-1])
def test_kernel_tests_pass_on_the_slower_builds(level):
    words = "python", "-m", "pytest", "-q", "-m", "kernel", "-p", "no:cacheprovider"
    done = run_process(*words, cwd=ROOT, env={"SEISHPC_SIMD": level})
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.parametrize("level", supported_levels())
def test_the_variable_chooses_the_build(level):
    code = "from seishpc._kernels import fk; print(fk.__file__)"
    assert f"/{level}/" in run_process("python", "-c", code, env={"SEISHPC_SIMD": level}).stdout


def test_a_build_that_cannot_run_is_refused():
    done = run_process("python", "-c", "import seishpc._kernels", env={"SEISHPC_SIMD": "v9"})
    assert "this processor runs only portable" in done.stderr
