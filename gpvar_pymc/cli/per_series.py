"""Options that say what to do with each series: ``--transform GDP=growth level``."""

import re
from collections.abc import Callable, Sequence

from gpvar_pymc.data.arguments import position
from gpvar_pymc.support.wording import option


def split(given: Sequence[str] | None, known: Sequence[str]) -> list[str] | None:
    """A word that is not itself a name may be several, joined by commas."""
    if given is None:
        return None
    parts = ([word] if word in known else map(str.strip, word.split(",")) for word in given)
    return [name for part in parts for name in part if name] or list(given)


def names(given: Sequence[str] | None, known: Sequence[str]) -> list[str] | None:
    words = split(given, known)
    return words and [known[position(word, known)] for word in words]


def per_series(
    flag: str, words: Sequence[str], series: list[str], check: Callable[[str], object], usual: str
) -> dict[str, str]:
    """From words like NAME=HOW. A HOW without a name covers the series that have none.

    ``check`` refuses an unknown HOW, and ``usual`` is one to show in examples.
    """

    def is_how(word: str) -> bool:
        try:
            check(word)
        except ValueError:
            return False
        return True

    for at, word in enumerate(words):
        name, _, how = word.rpartition("=")
        parts = [word, name, *re.split(r"[=:, ]+", word)]
        meant = next((part for part in parts if part in series), None)
        # Such as "c diff", "c= diff", "c:diff" and "diff=c". A name may look like a HOW, too.
        slip = not is_how(how) or (word in series and any(map(is_how, words[at + 1 : at + 2])))
        if meant and slip and not (name == meant and how):
            others = [x.lstrip("=") for x in [*words[at + 1 :], *words[:at][::-1]]]
            how = next((x for x in [*parts, *others] if x != meant and is_how(x)), usual)
            raise ValueError(
                f"{option(flag)} takes {word!r} for a method, and it is none. Join a series to its "
                f"method by =, without spaces: {option(flag, f'{meant}={how}')}"
            )
    pairs = [word.rpartition("=")[::2] for word in words]
    for _, how in pairs:
        check(how)
    rest = list(dict.fromkeys(how for name, how in pairs if not name))
    if len(rest) > 1:
        raise ValueError(
            f"{option(flag)} has both {rest[0]} and {rest[1]} for all series. Say which series "
            f"each is for, as in {option(flag, f'{series[0]}={rest[0]}')}"
        )
    own: dict[str, str] = {}
    for word, how in (pair for pair in pairs if pair[0]):
        for name in names([word], series) or []:
            if own.setdefault(name, how) != how:
                raise ValueError(
                    f"{option(flag)} gives {name!r} both {own[name]} and {how}. Keep one of them."
                )
    return {name: how for how in rest for name in series} | own
