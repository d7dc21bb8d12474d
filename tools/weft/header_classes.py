"""The classes and type aliases that a header declares outside any class or function.

This only collects names from the preprocessor's output. What they are is for the compiler to say.
"""

import re
from dataclasses import dataclass
from typing import Iterator

LINE_MARK = re.compile(r'# \d+ (".*")[ \d]*')
TOKEN = re.compile(
    r"""(?:u8|[uUL])?R"([^(\s]*)\(.*?\)\1"|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'"""
    r"|\d[\w.']*|(?:\w|\\[uU])+|::|\S",
    re.DOTALL,
)
# The rest match tokens with one space between them.
NAME = r"((?:\w|\\[uU])+)"
ATTRIBUTE = re.compile(r"(?:alignas|__attribute__) \( \) |\[ \[ .*? \] \] ")
NAMESPACE = re.compile(r'(?:inline )?namespace ?(.*)|extern "C(?:\+\+)?"')
CLASS = re.compile(rf"(?<!enum )\b(?:class|struct|union) {NAME}(?: final)?(?: : (.*))?$")
ALIAS = re.compile(rf"using {NAME} = (.*)|typedef (.*) {NAME}")


@dataclass(frozen=True)
class Declared:
    path: tuple[str, ...]  # Its namespaces, and its name.
    is_template: bool = False
    made_of: str = ""  # Its bases, or what it is an alias of.
    body: str = ""


def own_tokens(preprocessed: str) -> Iterator[str]:
    """Of the file that was preprocessed, and not of those that it includes."""
    main = current = None
    lines = []
    for line in preprocessed.split("\n"):
        if mark := LINE_MARK.fullmatch(line):
            main, current = main or mark[1], mark[1]
        elif current == main and not line.startswith("#"):
            lines.append(line)
    return (match[0] for match in TOKEN.finditer("\n".join(lines)))


def enclosed(tokens: Iterator[str], opening: str, closing: str) -> str:
    """Takes all up to the bracket that closes one just taken."""
    inside, depth = [], 1
    for token in tokens:
        depth += (token == opening) - (token == closing)
        if depth == 0:
            break
        inside.append(token)
    return " ".join(inside)


def declared_in(tokens: Iterator[str], scope: tuple[str, ...] = ()) -> Iterator[Declared]:
    head: list[str] = []
    for token in tokens:
        if token == "}":
            return
        if token not in ("{", ";"):
            head.append(token)
            if token == "(":
                enclosed(tokens, "(", ")")
                head.append(")")
            continue
        text = ATTRIBUTE.sub("", " ".join(head) + " ").strip()
        head = []
        if token == ";":
            if alias := ALIAS.fullmatch(text):
                yield Declared((*scope, alias[1] or alias[4]), made_of=alias[2] or alias[3])
        elif space := NAMESPACE.fullmatch(text):
            names = [name for name in (space[1] or "").split() if name not in ("::", "inline")]
            yield from declared_in(tokens, (*scope, *names))
        else:
            body = enclosed(tokens, "{", "}")
            if found := CLASS.search(text):
                yield Declared((*scope, found[1]), text.startswith("template "), found[2] or "", body)
            head = text.split() if text.startswith(("typedef ", "using ")) else []


def find(preprocessed: str) -> list[Declared]:
    first: dict[tuple[str, ...], Declared] = {}
    for each in declared_in(own_tokens(preprocessed)):
        first.setdefault(each.path, each)
    return list(first.values())
