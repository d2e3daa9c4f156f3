import pytest
import scipy.linalg  # noqa: F401 (its BLAS must be loaded before it can be limited)
from click.testing import CliRunner
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from sgdg_cli.cli.main import main
from sgdg_cli.kernels import execute

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """As in the product. The threads of BLAS would spin against those of parallel tests."""
    with threadpool_limits(1, user_api="blas"):
        yield


@pytest.fixture(params=["numpy", "compiled"])
def kernels(request, monkeypatch):
    """Run a test with each implementation of the kernels."""
    if request.param == "numpy":
        monkeypatch.setattr(execute, "native", None)
    elif execute.native is None:
        pytest.skip("the kernels are not compiled")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """An empty working folder."""
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture
def sgdg(folder):
    """Run the command line in an empty folder, and require its exit code."""

    def run(*arguments, code=0, stdin=None):
        words = list(map(str, arguments))
        outcome = CliRunner().invoke(main, words, input=stdin, catch_exceptions=False)
        assert outcome.exit_code == code, outcome.output
        return outcome

    return run
