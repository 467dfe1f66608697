"""Which words are for the client, and which only for the engineer who ran epaopt.

Each message says what was found and then, often, what to type about it. The client gets the first part.
"""

import re
from collections.abc import Iterable

_LIMIT = re.compile(r"\b(min|max)_(pressure|velocity|headloss|level|diameter)\b")
_SPELT_OUT = {"min": "minimum", "max": "maximum", "headloss": "head loss"}
_OF_THE_PROGRAM = re.compile(
    "|".join(
        [
            r"[`{]",  # what to write in the sidecar
            r"(?<!\S)--\w",  # a flag
            r"\b[a-z]{2,}(_[a-z]{3,})+\b(?![-'])",  # a key
            r"\.(ya?ml|json|csv|xlsx|txt)\b|, line \d+",
            r"\bepaopt\b|\btime limit\b|ran out of time|no bound\b|EPANET's? (window|toolkit)",
        ]
    )
)
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")


def for_the_client(messages: Iterable[str]) -> list[str]:
    """Each without its sentences about the program. One that begins with such a sentence is left out."""
    return [text for text in map(_in_plain_words, messages) if text]


def for_the_engineer(messages: Iterable[str]) -> list[str]:
    """Those of which the client does not get every word."""
    return [text for text in dict.fromkeys(messages) if _in_plain_words(text) != text]


def _in_plain_words(message: str) -> str:
    message = _LIMIT.sub(lambda key: " ".join(_SPELT_OUT.get(word, word) for word in key.groups()), message)
    sentences = _SENTENCE_END.split(message.replace("sidecar", "settings file"))
    if _OF_THE_PROGRAM.search(sentences[0]):
        return ""
    text = " ".join(each for each in sentences if not _OF_THE_PROGRAM.search(each))
    return text[0].upper() + text[1:]
