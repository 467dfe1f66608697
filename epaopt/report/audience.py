"""Which words are for the client, and which only for the engineer who ran epaopt.

Each message says what was found and then, often, what to type about it. The client gets the first part.
"""

import re
from collections.abc import Iterable

from epaopt.report.drawing import Drawing
from epaopt.results import Result

_LIMIT = re.compile(r"\b(min|max)_(pressure|velocity|headloss|level|diameter)\b")
_SPELT_OUT = {"min": "minimum", "max": "maximum", "headloss": "head loss"}
_LIKE_A_KEY = re.compile(r"\b[a-z]+(?:_[a-z]+)+\b")
_OF_THE_PROGRAM = re.compile(
    r"""
      [`{]                                       # what to write in the sidecar
    | (?<!\S)--\w                                # a flag
    | \.(ya?ml|json|csv|xlsx|txt)\b | ,\ line\ \d+ | \bcolumn\ '
    | \bepaopt\b | \btime\ limit\b | ran\ out\ of\ time | is\ no\ bound | EPANET's\ (window|toolkit)
    """,
    re.VERBOSE,
)
_SENTENCE_END = re.compile(r"(?<=\.) (?=[A-Z`])")


class Audience:
    """Sorts the messages of one result."""

    def __init__(self, result: Result, drawing: Drawing) -> None:
        names = [node.id for node in drawing.nodes] + [link.id for link in drawing.links]
        names += [fact.name for fact in result.basis] + [study.name for study in result.studies]
        if sizing := result.sizing:
            names += [each.name for each in sizing.alternatives] + [each.name for each in sizing.phases]
            names += [sizing.revision.previous] if sizing.revision else []
        # The user's own names may look like keys.
        self._users_words = set(_LIKE_A_KEY.findall(" ".join(names)))

    def for_the_client(self, messages: Iterable[str]) -> list[str]:
        """Each without its sentences about the program. One that begins with such a sentence is left out."""
        return [text for text in map(self._in_plain_words, messages) if text]

    def for_the_engineer(self, messages: Iterable[str]) -> list[str]:
        """Those of which the client does not get every word."""
        return [text for text in dict.fromkeys(messages) if self._in_plain_words(text) != text]

    def _in_plain_words(self, message: str) -> str:
        message = _LIMIT.sub(
            lambda key: " ".join(_SPELT_OUT.get(word, word) for word in key.groups()), message
        )
        sentences = _SENTENCE_END.split(message.replace("sidecar", "settings file"))
        if self._is_of_the_program(sentences[0]):
            return ""
        return " ".join(each for each in sentences if not self._is_of_the_program(each))

    def _is_of_the_program(self, sentence: str) -> bool:
        has_key = not self._users_words.issuperset(_LIKE_A_KEY.findall(sentence))
        return has_key or bool(_OF_THE_PROGRAM.search(sentence))
