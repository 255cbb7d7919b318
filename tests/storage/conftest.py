import pytest


@pytest.fixture(autouse=True)
def private_user_folders(tmp_path_factory, monkeypatch):
    base = tmp_path_factory.getbasetemp()
    monkeypatch.setenv("XDG_CACHE_HOME", str(base / "cache"))
    monkeypatch.setenv("BO_SPS_JOURNAL", str(base / "journal"))


@pytest.fixture(scope="module")
def catalog(tmp_path_factory):
    from bo_sps_bluesky.storage import Catalog

    with Catalog(tmp_path_factory.mktemp("catalog")) as opened:
        yield opened
