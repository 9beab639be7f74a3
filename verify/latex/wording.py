"""What the words within a display do to the mathematics after them."""

import re
from enum import Enum, auto


class Role(Enum):
    """Of some words, such as "for all" or "by convexity"."""

    CONDITION = auto()  # what follows limits the relations beside it
    AND = auto()  # what follows is of the same kind as what came before
    ASSERTION = auto()
    IMPLICATION = auto()
    REMARK = auto()  # the rest of the row gives a reason
    DOUBT = auto()  # the words change the meaning in a way that we do not read


_ROLES = {
    Role.CONDITION: r"(and )?(for( all| any| every| each)?|if|when|whenever|where|with|provided"
    r"( that)?|as long as|such that|assuming( that)?|given)",
    Role.AND: r"and( also)?|while|as well as",
    Role.ASSERTION: r"(and )?(so( that)?|hence|thus|then|therefore|i\.e|that is|we (have|get))",
    Role.DOUBT: r"(for|if|when\w*|where|with|provided|unless|otherwise|else|or|subject|s\.t|as)\b.*"
    r"(?<!above)(?<!before)(?<!claimed)(?<!desired)|.*\b(probability|w\.?p|w\.?h\.?p|exists?|"
    r"in expectation|infinitely|eventually|on the event)\b.*",
}
_REASON = re.compile(r"(by|since|because|using|from|due|via|see|cf)\b.*|[\W\d]*")


def role_of(words: str) -> Role:
    """
    >>> [role_of(x).name for x in ("(for all", "by convexity", "for some", "with probability")]
    ['CONDITION', 'REMARK', 'DOUBT', 'DOUBT']
    """
    words = " ".join(words.lower().strip(" ()[],.:;").split())
    if _REASON.fullmatch(words):
        return Role.REMARK
    return next((role for role, x in _ROLES.items() if re.fullmatch(x, words)), Role.REMARK)


def is_keyword(words: str) -> bool:
    """Whether they are plainly prose, and cannot be the name of a quantity."""
    return role_of(words) != Role.REMARK or bool(_REASON.fullmatch(words.lower().lstrip("( ")))
