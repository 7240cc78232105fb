"""The words of a command as it was typed, from which a report's command is made."""

from collections.abc import Collection, Sequence

# Flags that change no result, and the seed, which is put back once it is settled.
_IDLE_FLAGS = ("--out", "--workers", "--scheduler", "--seed", "--json", "--overwrite", "--no-report")
_SWITCHES = ("--json", "--overwrite", "--no-report")  # which take no value
_VARYING = ("--vary", "--range")


def has_flag(flag: str, words: Sequence[str]) -> bool:
    return any(word.partition("=")[0] == flag for word in words)


def words_of(command_line: Sequence[str]) -> list[str]:
    """Those that say what to compute."""
    return without(_IDLE_FLAGS, command_line)


def without(flags: Collection[str], words: Sequence[str]) -> list[str]:
    """With these flags and their values left out, whether typed as `--flag value` or as `--flag=value`."""
    kept = []
    remaining = iter(words)
    for word in remaining:
        name, equals, _ = word.partition("=")
        if name not in flags:
            kept.append(word)
        elif not equals and name not in _SWITCHES:
            next(remaining, None)  # its value
    return kept


def with_keys_in_order(words: Sequence[str], keys: Sequence[str], order: Sequence[str]) -> list[str]:
    """With the flags that vary keys moved to the end, in this `order`. `keys` are the same keys, as they were typed."""
    flags = []
    for word, following in zip(words, [*words[1:], ""], strict=True):
        name, equals, value = word.partition("=")
        if name in _VARYING:
            flags.append([name, value if equals else following])
    flag_of = dict(zip(keys, flags, strict=False))
    reordered = without(_VARYING, words)
    for key in order:
        reordered += flag_of[key]
    return reordered
