"""Turn the bytes of a text file into text."""

import math

_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "cp1252", "latin_1"]


def decoded(content: bytes) -> str:
    """Return text in the likeliest of the encodings that editors and instruments write."""
    import charset_normalizer

    # The library's statistics need more than the few bytes of a short table. An odd number of
    # copies keeps an odd length, which rules out UTF-16.
    sample = content * (256 // (len(content) + 1) | 1)
    # Without a threshold there is always a match, although a table looks little like prose.
    matches = charset_normalizer.from_bytes(
        sample, cp_isolation=_ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    return content.decode(matches[0].encoding, "replace").removeprefix("\ufeff")
