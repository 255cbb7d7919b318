"""What import-linter's contracts cannot say of the package's layout."""

from collections import Counter
from pathlib import Path

import grimp

PACKAGE = Path(__file__).parents[1] / "bo_sps_bluesky"


def test_no_package_imports_the_private_modules_of_another():
    graph = grimp.build_graph(PACKAGE.name, cache_dir=None)
    private = [name for name in graph.modules if "._" in name]
    assert len(private) > 100
    assert [
        (importer, name)
        for name in private
        for importer in graph.find_modules_that_directly_import(name)
        if importer.split(".")[:2] != name.split(".")[:2]
    ] == []


def test_no_folder_is_crowded():
    counts = Counter(path.parent for path in PACKAGE.rglob("*.py") if path.stem != "__init__")
    assert {folder.name: count for folder, count in counts.items() if count > 22} == {}
