import pickle
import signal

import pytest
from small import small_event, small_model
from threadpoolctl import threadpool_limits

import bayesdisk as bd


def pytest_configure():
    """Restore Ctrl-C.

    A shell's background job ignores it, and would pass that on to the processes that tests
    interrupt.
    """
    signal.signal(signal.SIGINT, signal.default_int_handler)


def pytest_sessionstart(session):
    """Compile the kernels before parallel workers race to.

    Two builds of a kernel can round differently, and tests compare bits.
    """
    if not hasattr(session.config, "workerinput"):
        event = small_event()
        for disk in ("flexible", "paper"):
            model = bd.Model(event, 1.695, disk=disk, correlated_noise="shared")
            model.log_likelihood(model.prior_transform([0.5] * len(model.parameter_names)))


@pytest.fixture(autouse=True, scope="session")
def _one_blas_thread():
    """Parallel tests already use every core, and threads that wait for one are very slow."""
    import scipy.linalg  # noqa: F401  # only a library that is loaded can be limited

    with threadpool_limits(1):
        yield


@pytest.fixture(autouse=True, scope="session")
def _fewer_draws_of_the_prior():
    """Their sizes would take a third of the time of each small fit."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("bayesdisk.results.tree._PRIOR_DRAWS", 400)
        yield


@pytest.fixture
def as_if_converged(monkeypatch):
    """Let a short run on coarse grids stand in for a converged fit, since only those are judged."""
    monkeypatch.setattr("bayesdisk.sampling.draws.Draws.converged", True)


@pytest.fixture(scope="session")
def sampled_once(tmp_path_factory, request):
    """Parallel workers pass a fit on to one another."""
    base = tmp_path_factory.getbasetemp()
    folder = base.parent if hasattr(request.config, "workerinput") else base

    def result(name, model, **options):
        path = folder / f"{name}.pickle"
        if path.exists():
            return bd.Result(pickle.loads(path.read_bytes()))
        fit = bd.sample(model, seed=1, workers=1, progress=False, min_ess=100, **options)
        unfinished = base / f"{name}.part"
        unfinished.write_bytes(pickle.dumps(fit.data))
        unfinished.replace(path)
        return bd.Result(fit.data)  # as the other workers get it

    return result


@pytest.fixture(scope="session")
def small_result(sampled_once):
    return sampled_once("single", small_model(accuracy=bd.Accuracy()))


@pytest.fixture(scope="session")
def small_joint_result(sampled_once):
    events = [small_event(1, "one"), small_event(2, "two <b>$x_$", t0=-5.0)]
    with pytest.MonkeyPatch.context() as patch:
        # Its tests are of the reports, so its coarse rays will do.
        patch.setattr("bayesdisk.sampling.draws.is_resolved", lambda _: True)
        return sampled_once("joint", small_model(events), compare=False)
