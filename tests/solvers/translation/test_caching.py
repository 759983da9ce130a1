from collections import OrderedDict

from freshload.solvers.translation.caching import MOST_KEPT, cached


def test_a_full_cache_drops_the_entry_that_was_used_longest_ago():
    cache = OrderedDict()
    for key in range(MOST_KEPT):
        cached(cache, key, lambda: "first")
    assert cached(cache, 0, lambda: "second") == "first"
    assert cached(cache, "new", lambda: "second") == "second"
    assert set(cache) == {0, *range(2, MOST_KEPT), "new"}
