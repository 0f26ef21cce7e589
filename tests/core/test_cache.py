from pprel.core.cache import BoundedCache


def test_what_was_used_longest_ago_goes_first():
    cache = BoundedCache(10)
    for key in "abc":
        cache.keep(key, key.upper(), 3)
    cache.get("a")
    cache.keep("d", "D", 4)
    assert [cache.get(key) for key in "abcd"] == ["A", None, "C", "D"]


def test_a_key_counts_once_and_the_newest_stays_however_large():
    cache = BoundedCache(10)
    for key in "abbb":
        cache.keep(key, key, 5)
    assert len(cache) == 2
    assert cache.keep("c", "C", 99) == cache.get("c") == "C"
    assert len(cache) == 1
