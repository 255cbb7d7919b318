import pytest

from bo_sps_bluesky.core import read_toml


@pytest.mark.parametrize(
    "raw",
    [
        'name = "Seë Fâdö"'.encode() + b"\n# \x92",
        *('name = "Seë Fâdö"\r\n'.encode(name) for name in ("cp1252", "utf-8-sig", "utf-16")),
    ],
    ids=["stray byte", "ANSI", "UTF-8 with a mark", "UTF-16"],
)
def test_accents_survive_however_the_file_was_saved(tmp_path, raw):
    (tmp_path / "a.toml").write_bytes(raw)
    assert read_toml(tmp_path / "a.toml") == {"name": "Seë Fâdö"}
