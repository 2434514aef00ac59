import pytest


@pytest.fixture(autouse=True, scope="module")
def small_maps_in_a_cache_of_their_own(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("BAYESDISK_CACHE", str(tmp_path_factory.mktemp("maps")))
        patch.setattr("bayesdisk.sizing.maps.PIXELS", 128)
        patch.setattr("bayesdisk.sizing.posterior._PRIOR_DRAWS", 30_000)
        patch.setattr("bayesdisk.sizing.posterior._TRIAL_PRIOR_DRAWS", 3000)
        yield
