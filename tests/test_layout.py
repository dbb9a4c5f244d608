from collections import Counter

from tests.processes import ROOT


def test_no_folder_of_source_holds_more_than_12_modules():
    packages = ("mrdro", "db", "flows", "console")
    sizes = Counter(path.parent for name in packages for path in (ROOT / name).rglob("*.py"))
    assert len(sizes) > len(packages)
    assert [str(folder) for folder, count in sizes.items() if count > 12] == []
