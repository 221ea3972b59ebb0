"""The parser's cached tables never change what it does."""

from eme._language.parser import cached_parser


def rules(bytecode):
    return sorted(map(str, cached_parser(bytecode).rules))


def test_a_missing_unwritable_or_broken_cache_is_harmless_and_silent(tmp_path, capfd):
    built = rules(tmp_path / "tables.pyc")
    [kept] = tmp_path.iterdir()
    written = kept.stat().st_mtime_ns
    assert rules(tmp_path / "tables.pyc") == built
    assert kept.stat().st_mtime_ns == written
    kept.write_bytes(kept.read_bytes()[:2000])
    assert rules(tmp_path / "tables.pyc") == built
    assert rules(kept / "no folder" / "tables.pyc") == built
    assert capfd.readouterr() == ("", "")
